"""The chart of coverage by fleet size, for the report, the wizard and sensitivity analyses."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ...i18n import tr
from ..core.number_format import format_compact_amount, format_percent
from ..evaluation.summary import FleetAlternative
from ..model.coverage_metric import CoverageMetric
from .chart_types import Chart, ChartAxis, ChartSeries
from .coverage_labels import COVERAGE_LABELS

_BOUND_COLOUR = "#777777"
_SELECTED_COLOUR = "#cc3311"


def build_tradeoff_chart(
    options: Sequence[FleetAlternative],
    metric: CoverageMetric,
    selected: FleetAlternative | None = None,
    get_annual_cost: Callable[[FleetAlternative], float | None] = lambda _: None,
) -> Chart | None:
    """Return a chart of coverage by drone count, or None for fewer than two fleets.

    The location-routing plan is omitted, since it would dominate the scale.
    """
    fleets = [option for option in options if not option.meets_demands]
    if len(fleets) < 2:
        return None
    costs = [
        format_compact_amount(cost) for cost in map(get_annual_cost, fleets) if cost is not None
    ]
    has_costs = len(costs) == len(fleets)
    curves = [
        ChartSeries(
            tr("Best plan, with its cost a year") if has_costs else tr("Best plan"),
            [(option.drones, option.share) for option in fleets],
            has_markers=True,
            annotations=costs if has_costs else (),
        )
    ]
    if bounds := [(option.drones, option.bound) for option in fleets if option.bound is not None]:
        curves.insert(
            0,
            ChartSeries(
                tr("Limit for this aircraft and speed"), bounds, _BOUND_COLOUR, dashed=True
            ),
        )
    if selected and selected in fleets:
        curves.append(
            ChartSeries(
                tr("This plan"),
                [(selected.drones, selected.share)],
                _SELECTED_COLOUR,
                has_markers=True,
            )
        )
    return Chart(
        curves,
        ChartAxis(tr("Drones"), integer_ticks=True),
        ChartAxis(tr(COVERAGE_LABELS[metric].axis_label), format_percent),
    )
