"""Summaries and warnings about a mission set, for planners and pilots."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ....i18n import format_truncated_list, mark, tr
from ...core.diagnostics import create_warning, join_messages
from ...optimization.registry import get_problem_type
from .airspace_errors import describe_terrain_gaps
from .camera import FULL_COVERAGE, CellCoverage
from .deconfliction import MAX_DELAY_S, Encounter
from .geofences import MAX_FENCE_VERTICES
from .height_profile import MAX_WAYPOINTS, sample_path
from .pads import LOW_BUILDING_M, PAD_SPACING_M
from .planner import MissionSet, MissionSpec
from .settings import DOCKED_CAMERAS, NOT_FLOWN_WARNING
from .traffic import HORIZONTAL_SEPARATION_M

_MAX_LISTED_IDS = 100  # high, because acting on a warning needs every route or cell
_DEMAND_TOLERANCE = 0.99
# The range of a radio link among buildings.
_RELIABLE_LINK_RANGE_M = 1500.0
_MAX_LINK_RANGE_M = 3000.0


class MissionDiagnostic(NamedTuple):
    """A translated warning about the missions."""

    text: str
    is_critical: bool = False  # it could change a purchasing decision
    brief_text: str = ""  # `text` without its list of routes or cells, if it has one


def summarize_missions(mission_set: MissionSet) -> list[str]:
    """Return one paragraph each on durations, separation and camera coverage."""
    return [
        describe_times(mission_set),
        describe_separation(mission_set),
        describe_coverage(mission_set),
    ]


def collect_diagnostics(mission_set: MissionSet) -> list[MissionDiagnostic]:
    """Return all diagnostics of `mission_set`, ending with the notice that none was flown."""
    checks = (
        check_omissions,
        _check_overruns,
        _check_demand,
        _check_separation_verified,
        _check_traffic,
        _check_docks,
        _check_camera_coverage,
        _check_radio_links,
        _check_autopilot_limits,
        _check_heights,
        _check_zones_provided,
        _check_elevation_data,
    )
    return [
        *(diagnostic for check in checks for diagnostic in check(mission_set)),
        MissionDiagnostic(tr(NOT_FLOWN_WARNING)),
    ]


def list_pilot_warnings(mission_set: MissionSet) -> list[str]:
    """Return the warnings that apply to every dock and base."""
    if not mission_set.specs:
        return [diagnostic.text for diagnostic in _check_zones_provided(mission_set)]
    diagnostics = [
        *_check_autopilot_limits(mission_set),
        *(diagnostic for diagnostic in _check_heights(mission_set) if diagnostic.is_critical),
    ]
    diagnostics += [*_check_zones_provided(mission_set), *_check_elevation_data(mission_set)]
    return [
        *(diagnostic.text for diagnostic in diagnostics),
        *mission_set.environment.surface.warnings,
    ]


def describe_times(mission_set: MissionSet) -> str:
    """Describe the longest mission, and the dwell lost to climbs, landings and detours."""
    flown_routes = {
        spec.mission.route.id: spec.mission.route for spec in mission_set.specs.values()
    }
    planned_min = sum(
        route.daily_sortie_count * stop.dwell_min
        for route in flown_routes.values()
        for stop in route.route.stops
    )
    dwell_loss_min = max(
        planned_min - sum(cell.visit_count * cell.sweep_min for cell in mission_set.cells), 0
    )
    return tr(
        "The longest mission takes {longest:.1f} of the {limit:.1f} minutes allowed. Climbing, "
        "landing and detours cost {lost:.1%} of the planned dwell, or {each:.1f} minutes a sortie.",
        longest=max(mission.duration_s for mission in mission_set.missions) / 60,
        limit=mission_set.environment.metrics.problem.route_limit_min,
        lost=dwell_loss_min / planned_min if planned_min else 0.0,
        each=dwell_loss_min / sum(spec.sortie_count for spec in mission_set.specs.values()),
    )


def describe_separation(mission_set: MissionSet) -> str:
    """Describe the flight heights, the pad count, the take-off shifts and the separation."""
    heights_m = np.concatenate([mission.heights_m for mission in mission_set.missions])
    text = tr(
        "Drones fly {low:.0f} to {high:.0f} m above their pads, under a ceiling of {ceiling:g} m "
        "above the ground. Pads in all: {pads}. No take-off is moved by more than {shift} s.",
        ceiling=mission_set.environment.settings.ceiling_m,
        low=heights_m.min(),
        high=heights_m.max(),
        pads=sum(map(len, mission_set.pads.values())),
        shift=mission_set.max_shift_s,
    )
    if mission_set.encounters == []:
        text += " " + tr(
            "No two come within {apart:g} m at about the same height, even if one is {late} s "
            "late.",
            apart=HORIZONTAL_SEPARATION_M,
            late=MAX_DELAY_S,
        )
    return text


def describe_coverage(mission_set: MissionSet) -> str:
    """Describe the camera's coverage of the cells, per visit and per day."""
    worst_cell = min(mission_set.cells, key=lambda cell: cell.visit_coverage)
    return tr(
        "In one visit the {fov:g}° camera sees {mean:.0f}% of a cell on average; the least is "
        "{least:.0%}, at {id}. A day's visits see at least {full:.0%} of {count} of the {total} "
        "cells that are flown.",
        fov=mission_set.environment.settings.get_fov_deg(
            mission_set.environment.speed_profile.drone
        ),
        mean=compute_mean_coverage_percent(mission_set),
        least=worst_cell.visit_coverage,
        id=worst_cell.point.id,
        full=FULL_COVERAGE,
        count=len(mission_set.cells) - len(find_undercovered_cells(mission_set)),
        total=len(mission_set.cells),
    )


def compute_mean_coverage_percent(mission_set: MissionSet) -> float:
    """Return the mean percentage of a cell that one visit covers."""
    return 100 * sum(cell.visit_coverage for cell in mission_set.cells) / len(mission_set.cells)


def find_undercovered_cells(mission_set: MissionSet) -> list[CellCoverage]:
    """Return the cells whose daily coverage is below `FULL_COVERAGE`, lowest first."""
    undercovered = (cell for cell in mission_set.cells if cell.daily_coverage < FULL_COVERAGE)
    return sorted(undercovered, key=lambda cell: cell.daily_coverage)


def describe_location(mission_set: MissionSet, encounter: Encounter) -> str:
    """Describe where `encounter` is: by the nearest point or base, and in the plan's CRS."""
    problem = mission_set.environment.metrics.problem
    labels = {complex(point.x, point.y): point.id for point in problem.points}
    labels |= {
        complex(base.x, base.y): base.label for base in problem.bases if base.id in mission_set.pads
    }
    position = encounter.position
    name = labels[min(labels, key=lambda candidate: abs(candidate - position))]
    return tr("near {name} (x {x:.0f}, y {y:.0f})", name=name, x=position.real, y=position.imag)


def _format_matching_routes(
    mission_set: MissionSet, predicate: Callable[[MissionSpec], object]
) -> str:
    """Return the ids of the routes with a mission that satisfies `predicate`, as text."""
    return _format_unique(
        spec.mission.route.id for spec in mission_set.specs.values() if predicate(spec)
    )


def _format_unique(names: Iterable[str]) -> str:
    """Return the distinct `names` as text, truncated to `_MAX_LISTED_IDS`."""
    return format_truncated_list(list(dict.fromkeys(names)), _MAX_LISTED_IDS)


def check_omissions(mission_set: MissionSet) -> Iterator[MissionDiagnostic]:
    """Yield diagnostics for terrain gaps, and for omitted routes, stops and sorties."""
    metrics = mission_set.environment.metrics
    flown_stops = {
        (mission.route.id, visit.point.id)
        for mission in mission_set.missions
        for visit in mission.visits
    }
    flown_route_ids = {route_id for route_id, _ in flown_stops}
    if gap_message := describe_terrain_gaps(mission_set.environment, metrics.routes):
        yield MissionDiagnostic(gap_message, is_critical=True)
    if omitted_routes := _format_unique(
        route.id for route in metrics.routes if route.id not in flown_route_ids
    ):
        text = mark(
            "These routes have no mission and are not in the timetable, as they cannot be flown "
            "within their time, clear of zones and buildings and below the ceiling: {ids}."
        )
        yield _create_critical_diagnostic("routes_omitted", text, omitted_routes)
    stops = ((route.id, stop.point) for route in metrics.routes for stop in route.route.stops)
    if omitted_stops := _format_unique(
        f"{point_id} ({route_id})"
        for route_id, point_id in stops
        if route_id in flown_route_ids and (route_id, point_id) not in flown_stops
    ):
        text = mark("These stops are left out, as there is no safe way to them in time: {ids}.")
        yield _create_critical_diagnostic("stops_omitted", text, omitted_stops)
    sortie_counts = Counter(
        sortie.route.id for fleet in mission_set.fleets.values() for sortie in fleet.sorties
    )
    omitted_counts = {
        route.id: route.daily_sortie_count - sortie_counts[route.id]
        for route in metrics.routes
        if route.id in flown_route_ids
    }
    if reduced_routes := _format_unique(
        f"{route_id} ({count})" for route_id, count in omitted_counts.items() if count
    ):
        text = mark(
            "Some daily sorties of these routes are left out, as they cannot be flown on time and "
            "clear of other drones: {ids}. More pads{@MAX_PADS} or more bases may help."
        )
        yield _create_critical_diagnostic("sorties_omitted", text, reduced_routes)


def _create_critical_diagnostic(code: str, template: str, ids: str) -> MissionDiagnostic:
    """Return the warning `template` with its list of `ids`, and its brief form without them."""
    return MissionDiagnostic(
        create_warning(code, template, ids=ids),
        is_critical=True,
        brief_text=create_warning(code, template, ids=tr("see the appendix")),
    )


def _check_overruns(mission_set: MissionSet) -> Iterator[MissionDiagnostic]:
    """Yield a diagnostic for routes whose missions exceed the planned duration."""
    if route_ids := _format_matching_routes(
        mission_set, lambda spec: spec.mission.duration_s > 60 * spec.mission.route.route_min
    ):
        text = mark(
            "Climbing and detours make these routes longer than planned, which the timetable and "
            "its fleet allow for but the cost does not: {ids}. Plan again with a take-off and "
            "landing time{@TAKEOFF_LANDING_MIN}."
        )
        yield _create_critical_diagnostic("routes_longer_than_planned", text, route_ids)


def _check_demand(mission_set: MissionSet) -> Iterator[MissionDiagnostic]:
    """Yield a diagnostic for cells that are observed for less time than they demand."""
    problem_type = get_problem_type(mission_set.environment.metrics.problem)
    demand_ratios = {
        cell.point.id: cell.visit_count * cell.over_cell_min / 1440 / required
        for cell in mission_set.cells
        if (required := problem_type.get_required_fraction(cell.point))
    }
    shortfalls = sorted(
        (ratio, point_id) for point_id, ratio in demand_ratios.items() if ratio < _DEMAND_TOLERANCE
    )
    if shortfalls:
        text = mark(
            "After climbing, landing and detours, a drone is over these cells for only part of the "
            "time that they demand: {ids}. Plan with a longer take-off and landing "
            "time{@TAKEOFF_LANDING_MIN} to make up for it."
        )
        yield MissionDiagnostic(
            create_warning(
                "demand_shortfall",
                text,
                ids=_format_unique(f"{point_id} ({ratio:.0%})" for ratio, point_id in shortfalls),
            )
        )


def _check_separation_verified(mission_set: MissionSet) -> Iterator[MissionDiagnostic]:
    """Yield a diagnostic if the schedule was too large for conflict detection."""
    if mission_set.encounters is None:
        text = tr("The day has too many or too long sorties to check that drones keep apart.")
        yield MissionDiagnostic(text, is_critical=True)


def _check_traffic(mission_set: MissionSet) -> Iterator[MissionDiagnostic]:
    """Yield diagnostics for encounters, and for bases that need several pads."""
    if mission_set.encounters:
        text = tr("{count} pairs of sorties keep apart only if neither is up to {late} s late.")
        yield MissionDiagnostic(text.format(count=len(mission_set.encounters), late=MAX_DELAY_S))
    stations = mission_set.environment.metrics.stations_by_id
    multi_pad_bases = (
        f"{stations[base_id].label} ({len(pads)})"
        for base_id, pads in mission_set.pads.items()
        if len(pads) > 1
    )
    if bases := _format_unique(multi_pad_bases):
        text = tr("These bases need room for several pads, {spacing:g} m apart: {bases}.")
        yield MissionDiagnostic(text.format(spacing=PAD_SPACING_M, bases=bases), is_critical=True)


def _check_docks(mission_set: MissionSet) -> Iterator[MissionDiagnostic]:
    """Yield the dock requirements, if the aircraft operates from a dock."""
    drone = mission_set.environment.speed_profile.drone
    if not drone.docked and (drone.dji_camera_code not in DOCKED_CAMERAS or drone.recharge_min):
        return
    dock_count = sum(fleet.drone_count for fleet in mission_set.fleets.values())
    text = tr("Each drone needs a dock of its own: {count} in all.", count=dock_count)
    max_batteries = max(
        max(fleet.dock_batteries, default=1) for fleet in mission_set.fleets.values()
    )
    if max_batteries > 1:
        text += " " + tr("A dock must swap among up to {count} batteries.", count=max_batteries)
    if not drone.docked and dock_count > len(mission_set.pads):
        template = mark(
            "But in this plan drones share pads. Plan again with docked drones{@DOCKED}."
        )
        text = join_messages(text, create_warning("drones_share_pads", template))
    yield MissionDiagnostic(text, is_critical=True)


def _check_camera_coverage(mission_set: MissionSet) -> Iterator[MissionDiagnostic]:
    """Yield diagnostics for undercovered cells, and for points where no lane fits."""
    undercovered = [
        f"{cell.point.id} ({int(100 * cell.daily_coverage)}%)"
        for cell in find_undercovered_cells(mission_set)
    ]
    if undercovered:
        text = tr(
            "A whole day's visits see less than {full:.0%} of these cells: {ids}. Their visits are "
            "too few, or the rest lies beside buildings that are too tall to fly over."
        )
        yield MissionDiagnostic(text.format(full=FULL_COVERAGE, ids=_format_unique(undercovered)))
    visits = (visit for mission in mission_set.missions for visit in mission.visits)
    if hover_points := _format_unique(
        visit.point.id for visit in visits if (visit.sweep == visit.sweep[0]).all()
    ):
        text = tr("No lane fits at these points, so the drone hovers there: {ids}.")
        yield MissionDiagnostic(text.format(ids=hover_points))


def _check_radio_links(mission_set: MissionSet) -> Iterator[MissionDiagnostic]:
    """Yield diagnostics for unsafe lost-link returns, and for flights beyond radio range."""
    if no_return_routes := _format_matching_routes(
        mission_set, lambda spec: not spec.lost_link.returns_home
    ):
        text = tr(
            "After a lost link, the straight way home may cross a zone, a fence or a tall "
            "building, or break the ceiling, on these routes: {ids}. The drone must fly on to "
            "the mission's end, as the pilot's sheet says."
        )
        yield MissionDiagnostic(text.format(ids=no_return_routes))
    max_distances_m: dict[str, float] = {}
    for mission in mission_set.missions:
        mission_distance_m = np.abs(
            mission.positions - complex(mission.base.x, mission.base.y)
        ).max()
        max_distances_m[mission.route.id] = max(
            max_distances_m.get(mission.route.id, 0), mission_distance_m
        )
    range_m = mission_set.environment.speed_profile.drone.radio_range_m
    if range_m is None:
        text = mark(
            "No radio range was set{@RADIO_RANGE_M}, and missions go up to {km:.1f} km from their "
            "base. Among buildings a link reaches 1.5 to 3 km; beyond that it needs a mobile "
            "network or a relay."
        )
        if (max_distance_m := max(max_distances_m.values())) > _RELIABLE_LINK_RANGE_M:
            yield MissionDiagnostic(
                create_warning("radio_range_missing", text, km=max_distance_m / 1000),
                is_critical=max_distance_m > _MAX_LINK_RANGE_M,
            )
    elif out_of_range := _format_unique(
        f"{route_id} ({distance_m:,.0f} m)"
        for route_id, distance_m in max_distances_m.items()
        if distance_m > range_m
    ):
        text = tr(
            "Sweeps or detours of these routes go beyond the radio range of {most:,.0f} m: {ids}."
        )
        yield MissionDiagnostic(text.format(most=range_m, ids=out_of_range))


def _check_autopilot_limits(mission_set: MissionSet) -> Iterator[MissionDiagnostic]:
    """Yield diagnostics for routes with too many fence vertices or waypoints."""
    if oversized_fences := _format_matching_routes(
        mission_set, lambda spec: not spec.fence.is_within_limit
    ):
        text = tr(
            "No fence of at most {most} vertices was found that closes all the zones and leaves "
            "these routes open: {ids}. Their fences are complete, but an autopilot may refuse them."
        )
        yield MissionDiagnostic(text.format(most=MAX_FENCE_VERTICES, ids=oversized_fences))
    if oversized_missions := _format_matching_routes(
        mission_set, lambda spec: len(spec.mission.positions) > MAX_WAYPOINTS
    ):
        text = tr("These routes have over {most} waypoints, which an autopilot may refuse: {ids}.")
        yield MissionDiagnostic(text.format(most=MAX_WAYPOINTS, ids=oversized_missions))


def _check_heights(mission_set: MissionSet) -> Iterator[MissionDiagnostic]:
    """Yield diagnostics for a clamped flight height, and for pads near tall buildings."""
    settings, surface = mission_set.environment.settings, mission_set.environment.surface
    if settings.sweep_height_m != settings.flight_height_m:
        template = mark(
            "The flight height of {asked:g} m is not between the clearance{@CLEARANCE_M} and the "
            "ceiling{@CEILING_M}, so the sweeps are flown at {flown:g} m."
        )
        yield MissionDiagnostic(
            create_warning(
                "flight_height_clamped",
                template,
                asked=settings.flight_height_m,
                flown=settings.sweep_height_m,
            )
        )
    stations = [
        (mission_set.environment.metrics.stations_by_id[base_id], pads)
        for base_id, pads in mission_set.pads.items()
        if pads
    ]
    if offset_bases := _format_unique(
        base.label for base, pads in stations if complex(base.x, base.y) not in pads
    ):
        text = tr("At these bases the pads lie beside the station, clear of buildings: {bases}.")
        yield MissionDiagnostic(text.format(bases=offset_bases))
    bases_near_towers = (
        base
        for base, pads in stations
        if surface.get_nearby_height_m(np.array(pads)).max() > LOW_BUILDING_M
    )
    if obstructed_bases := _format_unique(base.label for base in bases_near_towers):
        text = tr(
            "At these bases every pad is within the clearance of something over {height:g} m "
            "tall, so take-off and landing need a survey: {bases}."
        )
        yield MissionDiagnostic(
            text.format(height=LOW_BUILDING_M, bases=obstructed_bases), is_critical=True
        )


def _check_zones_provided(mission_set: MissionSet) -> Iterator[MissionDiagnostic]:
    """Yield a diagnostic if the problem has no no-fly zones."""
    if not mission_set.environment.metrics.problem.has_no_fly_zones:
        yield MissionDiagnostic(tr("No no-fly zones were given for this area, so none is avoided."))


def _check_elevation_data(mission_set: MissionSet) -> Iterator[MissionDiagnostic]:
    """Yield diagnostics for missing or incomplete terrain, and for missing building heights."""
    surface = mission_set.environment.surface
    if not surface.has_terrain:
        text = tr(
            "No terrain was given, so the ground is taken as flat. Hills are not checked, for the "
            "clearance or the ceiling."
        )
        yield MissionDiagnostic(text)
    elif route_ids := _format_matching_routes(
        mission_set,
        lambda spec: surface.has_missing_terrain(
            sample_path(spec.mission.positions, surface.step_m)[0]
        ),
    ):
        text = mark(
            "The terrain has no data under part of these routes, which are not checked there: "
            "{ids}. The nearest known elevation is used."
        )
        yield _create_critical_diagnostic("terrain_gaps_allowed", text, route_ids)
    if not surface.has_buildings:
        text = tr("No building heights were given, so the missions are not checked against them.")
        yield MissionDiagnostic(text)
