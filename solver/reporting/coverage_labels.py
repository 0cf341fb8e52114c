"""The labels of each coverage metric."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ...i18n import mark
from ..model.coverage_metric import CoverageMetric


@dataclass(frozen=True)
class CoverageLabels:
    """The untranslated labels of a coverage metric. The placeholder `window` is in minutes."""

    name: str
    axis_label: str
    caption: str  # displayed after the percentage
    other_fleet_template: str
    caveat: str
    count_caption: str  # displayed after a count
    count_label: str
    unit_cost_label: str  # cost per fire or call
    total_label: str  # of all fires or calls per year
    annual_count_template: str
    curve_note: str  # on how the other fleets were evaluated
    map_subtitle_template: str


_TIMELY = CoverageLabels(
    name=mark("Fires reached"),
    axis_label=mark("Fires reached in time"),
    caption=mark("of fires reached within {window:g} min"),
    other_fleet_template=mark("{drones:,} drones would reach {share} of the fires{cost}."),
    caveat=mark(
        "Reaching a fire is not being first to report it: in a city, most fires are phoned in "
        "within minutes."
    ),
    count_caption=mark("such fires a year"),
    count_label=mark("Fires reached a year"),
    unit_cost_label=mark("Cost for each fire reached"),
    total_label=mark("Fires a year"),
    annual_count_template=mark("That is about {count} of the {total} fires a year."),
    curve_note=mark(
        "The other fleets are flown at the usual height, without terrain or buildings."
    ),
    map_subtitle_template=mark(
        "Fire-patrol drones: {drones:,}. Bases: {bases}. Routes: {routes}. Cost a year: {cost}."
    ),
)
_IN_TIME = CoverageLabels(
    name=mark("Calls in time"),
    axis_label=mark("Calls in time"),
    caption=mark("of calls have a drone overhead within {window:g} min"),
    other_fleet_template=mark("{drones:,} drones would be in time for {share}{cost}."),
    caveat=mark("A drone brings a picture of the scene. It does not replace the engine."),
    count_caption=mark("such calls a year"),
    count_label=mark("Calls in time a year"),
    unit_cost_label=mark("Cost for each call in time"),
    total_label=mark("Calls a year"),
    annual_count_template=mark("That is about {count} of the {total} calls a year."),
    curve_note=mark("Each fleet is placed anew, and evaluated in the same way as this plan."),
    map_subtitle_template=mark("Drones on call: {drones:,}. Bases: {bases}. {title}: {share}."),
)
_BEFORE_ENGINE = replace(
    _IN_TIME,
    name=mark("Before the engine"),
    axis_label=mark("Calls before the engine"),
    caption=mark("of calls have a drone there before the engine"),
    other_fleet_template=mark("{drones:,} drones would be first at {share}{cost}."),
    count_label=mark("Calls before the engine a year"),
    unit_cost_label=mark("Cost for each call before the engine"),
)
COVERAGE_LABELS = {
    CoverageMetric.TIMELY: _TIMELY,
    CoverageMetric.IN_TIME: _IN_TIME,
    CoverageMetric.BEFORE_ENGINE: _BEFORE_ENGINE,
}
