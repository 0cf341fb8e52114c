"""The phrases of `EvaluationSummary.describe`, a released method.

They are the only text in this package. `reporting`, which lies above it, reuses them.
"""

from __future__ import annotations

from ...i18n import mark, tr
from ..core.number_format import format_gap, format_money_for_prose
from ..model.coverage_metric import CoverageMetric
from .cost_estimate import CostEstimate

_TITLES = {
    CoverageMetric.TIMELY: mark("Fires reached within {window:g} min"),
    CoverageMetric.IN_TIME: mark("Calls with a drone overhead in {window:g} min"),
    CoverageMetric.BEFORE_ENGINE: mark("Calls with a drone there before the engine"),
}


def format_coverage_title(metric: CoverageMetric, window_min: float) -> str:
    """Return the translated title of `metric` with the time limit `window_min`."""
    return tr(_TITLES[metric], window=window_min)


def format_total_cost(amount: float | None, estimate: CostEstimate) -> str:
    """Format `amount`, prefixed with "at least" if `estimate` has unpriced items."""
    text = format_money_for_prose(amount, estimate.currency)
    return tr("at least {cost}", cost=text) if amount and estimate.unpriced_items else text


def describe_gap(gap_percent: float | None) -> str:
    """Return a sentence that states the proven optimality gap, or that there is none."""
    if gap_percent is None:
        return tr("No gap is proven.")
    return tr(
        "Proven gap: with this aircraft and these settings, no plan is more than {gap} better.",
        gap=format_gap(gap_percent),
    )
