"""Messages on what a search optimizes: its purpose, its progress and its proven bound."""

from __future__ import annotations

from dataclasses import asdict, dataclass

from ...i18n import mark, tr
from ..core.number_format import format_gap, format_percent
from ..evaluation.headline import describe_gap
from ..model.coverage_metric import CoverageMetric
from ..model.plan import Plan
from ..optimization.common.problem_type import ProblemType
from ..optimization.runtime.events import OperatorStatistics
from ..optimization.runtime.monitor import Progress


@dataclass(frozen=True)
class _ObjectiveTemplates:
    """The untranslated messages of one objective."""

    purpose: str
    progress: str
    bound: str
    # (label, `Plan` field, format spec) of each objective term that no other table shows
    terms: tuple[tuple[str, str, str], ...] = ()


_RESPONSE_BOUND = mark(
    "If drones were never busy, the best choice among these stations would reach {bound} of the "
    "calls that placed the docks, at the same speed and with the same limits. No fleet of this "
    "size that waits in its docks does better. Real drones are often busy, so where calls are "
    "many, most of the optimality gap cannot be closed by any plan."
)
# By the maximized metric. None stands for minimum cost.
_TEMPLATES: dict[CoverageMetric | None, _ObjectiveTemplates] = {
    None: _ObjectiveTemplates(
        purpose=mark(
            "A plan for fire-patrol drones that watches every part of the area for as long as its "
            "fire risk requires, at the least cost."
        ),
        progress=mark("Weekly cost: about {cost:,.0f}."),
        bound=mark(
            "Under the assumptions below, no plan that puts each point on one route is more than "
            "{gap} better."
        ),
        terms=(
            (mark("Longest route (min)"), "longest_route_min", ".1f"),
            (mark("Redundancy: observation beyond the demand at high risk"), "redundancy", ".3f"),
            (mark("Objective: the weekly cost and those two, weighted"), "objective", ",.1f"),
        ),
    ),
    CoverageMetric.TIMELY: _ObjectiveTemplates(
        purpose=mark(
            "A plan for fire-patrol drones that reaches as many fires as the budget allows."
        ),
        progress=mark("Fires reached within {window:g} min, as planned: {share:.2%}."),
        bound=mark(
            "No plan within this budget is more than {gap} better, for the same aircraft, speed, "
            "cells and dwells. The proof compares plans as they are drawn up, before their "
            "missions are laid over the cells."
        ),
    ),
    CoverageMetric.IN_TIME: _ObjectiveTemplates(
        purpose=mark(
            "A plan for drones that wait in docks, placed to be over as many calls as possible "
            "within {minutes:g} minutes of the alert."
        ),
        progress=mark("Calls in time, as predicted: {share:.2%}."),
        bound=_RESPONSE_BOUND,
    ),
    CoverageMetric.BEFORE_ENGINE: _ObjectiveTemplates(
        purpose=mark(
            "A plan for drones that wait in docks, placed to show the scene of as many calls "
            "as possible before the first engine arrives."
        ),
        progress=mark("Calls before the engine, as predicted: {share:.2%}."),
        bound=_RESPONSE_BOUND,
    ),
}


def describe_purpose(maximized_metric: CoverageMetric | None, window_min: float) -> str:
    """Describe the purpose of a plan that maximizes `maximized_metric` within `window_min`."""
    return tr(_TEMPLATES[maximized_metric].purpose, minutes=window_min)


def describe_bound(maximized_metric: CoverageMetric | None, plan: Plan) -> str:
    """Explain the proven optimality gap of `plan`, or state that it has none."""
    if plan.gap_percent is None:
        return tr(
            "This plan is valid, but its optimality gap (how far it may be from the best plan) is "
            "unknown."
        )
    bound = maximized_metric and maximized_metric.select_value(
        plan.in_time_share_bound, plan.first_share_bound
    )
    return tr(
        _TEMPLATES[maximized_metric].bound,
        gap=format_gap(plan.gap_percent),
        bound=format_percent(bound or 0.0),
    )


def format_objective_rows(
    maximized_metric: CoverageMetric | None, plan: Plan
) -> list[tuple[str, str]]:
    """Return (label, value) rows for the objective terms of `plan` that no other table shows."""
    return [
        (tr(label), format(getattr(plan, field), spec))
        for label, field, spec in _TEMPLATES[maximized_metric].terms
    ]


def describe_progress(problem_type: ProblemType, progress: Progress) -> str:
    """Describe the score and the gap of the best plan in `progress`."""
    score = problem_type.to_progress_sample(progress).score
    text = tr(
        _TEMPLATES[problem_type.maximized_metric].progress,
        cost=score,
        share=score,
        window=problem_type.problem.window_min,
    )
    return f"{text} {describe_gap(progress.gap_percent)}"


def describe_operator(statistics: OperatorStatistics) -> str:
    """Return the `statistics` of an ALNS operator as one line."""
    text = tr(
        "{name}: {new_best} new best, {better} better, {accepted} accepted, {rejected} "
        "rejected; weight {weight:.1f}"
    )
    return text.format(**asdict(statistics))
