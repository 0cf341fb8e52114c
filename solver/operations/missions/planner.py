"""Generate the missions of a plan, and the timetable that flies them."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ....i18n import mark
from ...core.diagnostics import create_error, join_messages
from ...core.errors import InputError
from ...model.metrics import PlanMetrics
from ...model.problem import Base
from ..fleet.sorties import BaseFleet, Sortie, plan_fleet
from .airspace_errors import (
    describe_altitude_violation,
    describe_ceiling_violation,
    describe_terrain_gaps,
)
from .camera import CellCoverage, compute_cell_coverages
from .clearance_surface import ClearanceSurface, ElevationGrids
from .deconfliction import Encounter, FlightDeconflictor, ScheduledFlight
from .geofences import Geofence, GeofenceBuilder
from .lost_link import LostLinkAction, choose_lost_link_actions
from .mission import FlightEnvironment, FlightHeights, Mission
from .pads import find_pad_sites
from .patterns import PatternBuilder
from .rotation import MissionRotation, list_height_options
from .settings import MissionSettings

_MAX_UNCROWDED_DRONES = 3  # up to this fleet size, a base tries a single height first
_MAX_LABEL_LENGTH = 40
_ALTITUDE_MARGIN_M = 5  # above ArduCopter's FENCE_MARGIN of 2 m, which would lower a return


class UnflyableError(InputError):
    """The plan is valid, but the requested missions cannot be generated for it."""


class _RouteFailsafes:
    """The fence shared by a route's missions, and their lost-link actions.

    Both are computed lazily: they are slow, and evaluating a schedule needs neither.
    """

    def __init__(
        self,
        missions: Sequence[Mission],
        fence_builder: GeofenceBuilder,
        environment: FlightEnvironment,
    ) -> None:
        self._missions, self._fence_builder, self._environment = (
            missions,
            fence_builder,
            environment,
        )

    @cached_property
    def fence(self) -> Geofence:
        """The geofence built for all of the route's missions."""
        return self._fence_builder.build_fence(self._missions)

    @cached_property
    def lost_link_actions(self) -> dict[Mission, LostLinkAction]:
        """The lost-link action of each of the route's missions, chosen for its geofence."""
        return dict(
            zip(
                self._missions,
                choose_lost_link_actions(self._missions, self.fence, self._environment),
                strict=True,
            )
        )


@dataclass(frozen=True)
class MissionSpec:
    """A mission with all the data for its files. `pad` is numbered from 1 at each base."""

    name: str
    mission: Mission
    pad: int
    sortie_count: int
    failsafes: _RouteFailsafes

    @property
    def fence(self) -> Geofence:
        """The geofence that all missions of this route share."""
        return self.failsafes.fence

    @property
    def lost_link(self) -> LostLinkAction:
        """The action and return height of this mission if the control link is lost."""
        return self.failsafes.lost_link_actions[self.mission]

    @property
    def altitude_fence_m(self) -> int:
        """The height above the pad at which the autopilot must abort the mission."""
        max_height_m = max(self.mission.heights_m.max(), self.lost_link.height_m)
        return math.ceil(max_height_m) + _ALTITUDE_MARGIN_M


@dataclass(frozen=True)
class MissionSet:
    """All missions of one day, with the fleets and pads that fly them.

    `specs` is keyed by mission name. `encounters` is None if the schedule was too large to check.
    With docks, a base's n-th pad is the dock of its n-th drone.
    """

    environment: FlightEnvironment
    specs: dict[str, MissionSpec]
    fleets: dict[str, BaseFleet]
    pads: dict[str, list[complex]]
    encounters: list[Encounter] | None
    max_shift_s: int

    @property
    def missions(self) -> list[Mission]:
        """The mission of each spec, in the order of `specs`."""
        return [spec.mission for spec in self.specs.values()]

    @property
    def conflicts(self) -> list[Encounter]:
        """The encounters that are conflicts, sorted by time."""
        return sorted(
            (encounter for encounter in self.encounters or () if encounter.is_conflict),
            key=lambda encounter: encounter.time_s,
        )

    @cached_property
    def cells(self) -> list[CellCoverage]:
        """The coverage of each cell by the missions, given their sortie counts."""
        return compute_cell_coverages(
            {spec.mission: spec.sortie_count for spec in self.specs.values()}, self.environment
        )


def plan_missions(
    metrics: PlanMetrics,
    settings: MissionSettings,
    elevation_grids: ElevationGrids | None = None,
    progress: Callable[[float], None] = lambda _: None,
    min_drones: Mapping[str, int] | None = None,
) -> MissionSet:
    """Generate the missions and deconflicted take-off times of a plan, deterministically.

    A route that cannot be flown safely is omitted. Raises `UnflyableError` if all are, or if the
    missions could enter an elevated no-fly zone. `min_drones` is by base id.
    """
    environment = FlightEnvironment(metrics, settings, ClearanceSurface(elevation_grids, settings))
    if message := describe_ceiling_violation(environment):
        raise UnflyableError(message)
    fleets = plan_fleet(metrics, min_drones)
    sites = _find_sites_by_base(environment, fleets)
    rotations = _build_rotations(
        environment, fleets, sites, lambda fraction: progress(0.3 * fraction)
    )
    if not rotations:
        raise _build_unflyable_error(environment)
    allowed_s = {
        route_id: rotation.pattern_set.max_duration_s for route_id, rotation in rotations.items()
    }
    extended_durations_s = {
        route.id: duration_s
        for route in metrics.routes
        if (duration_s := allowed_s.get(route.id, 0)) > 60 * route.route_min
    }
    if extended_durations_s:
        fleets = plan_fleet(metrics, min_drones, extended_durations_s)
        sites = _find_sites_by_base(environment, fleets)

    dispatcher = FlightDeconflictor(environment, fleets, rotations, sites)
    dispatcher.run(lambda fraction: progress(0.3 + 0.7 * fraction))
    flights = dispatcher.flights
    if not flights:
        raise _build_unflyable_error(environment)
    pads = _select_pads(environment, fleets, sites, flights)
    specs = _build_specs(flights, pads, environment)
    if message := describe_altitude_violation(environment, map(_compute_max_altitude_m, specs)):
        raise UnflyableError(message)
    return MissionSet(
        environment=environment,
        specs={spec.name: spec for spec in specs},
        fleets=_apply_flights(fleets, flights, specs, environment),
        pads=pads,
        encounters=dispatcher.encounters if dispatcher.checks_separation else None,
        max_shift_s=max(abs(flight.shift_s) for flight in flights),
    )


def build_standby_mission_set(metrics: PlanMetrics, fleets: Mapping[str, BaseFleet]) -> MissionSet:
    """Return a set with pads but no missions, for drones that are only on standby."""
    settings, standby_fleets = MissionSettings(), [*fleets.values()]
    environment = FlightEnvironment(metrics, settings, ClearanceSurface(None, settings))
    return MissionSet(
        environment,
        {},
        dict(fleets),
        _select_pads(
            environment, standby_fleets, _find_sites_by_base(environment, standby_fleets), ()
        ),
        [],
        0,
    )


def _build_unflyable_error(environment: FlightEnvironment) -> UnflyableError:
    """Return the error for a plan in which no route can be flown."""
    template = mark(
        "No route can be flown within its time, clear of zones and buildings and below the "
        "ceiling. Plan again with a take-off and landing time{@TAKEOFF_LANDING_MIN}, or from other "
        "stations."
    )
    message = create_error("no_flyable_route", template)
    return UnflyableError(
        join_messages(describe_terrain_gaps(environment, environment.metrics.routes), message)
    )


def _find_sites_by_base(
    environment: FlightEnvironment, fleets: Sequence[BaseFleet]
) -> dict[str, list[complex]]:
    """Return the candidate pad positions of each fleet, by base id."""
    return {
        fleet.base: find_pad_sites(
            environment.metrics.stations_by_id[fleet.base], environment, fleet.drone_count
        )
        for fleet in fleets
    }


def _select_pads(
    environment: FlightEnvironment,
    fleets: Sequence[BaseFleet],
    sites: dict[str, list[complex]],
    flights: Sequence[ScheduledFlight],
) -> dict[str, list[complex]]:
    """Return each base's pads: every dock, or else the `sites` that `flights` use.

    An undocked fleet that is only on standby gets one pad.
    """
    if environment.speed_profile.drone.docked:
        return sites
    used_pads = {(flight.mission.base.id, flight.mission.pad) for flight in flights}
    used_pads |= {
        (fleet.base, pad)
        for fleet in fleets
        if fleet.drone_count and not fleet.sorties
        for pad in sites[fleet.base][:1]
    }
    return {
        base: [pad for pad in base_sites if (base, pad) in used_pads]
        for base, base_sites in sites.items()
    }


def _compute_max_altitude_m(spec: MissionSpec) -> float:
    """Return the maximum altitude above sea level of a mission or its lost-link return."""
    mission = spec.mission
    return mission.pad_elevation_m + max(mission.heights_m.max(), spec.lost_link.height_m)


def _build_rotations(
    environment: FlightEnvironment,
    fleets: Sequence[BaseFleet],
    sites: dict[str, list[complex]],
    progress: Callable[[float], None],
) -> dict[str, MissionRotation]:
    """Return the mission rotation of each flyable route, by route id."""
    layers_m = environment.settings.layers_m
    pattern_builder = PatternBuilder(environment, FlightHeights(*[max(layers_m)] * 3))
    drone_counts = {fleet.base: fleet.drone_count for fleet in fleets}
    rotations = {}
    for index, route in enumerate(environment.metrics.routes):
        progress(index / len(environment.metrics.routes))
        base = route.route.base
        # A route with fixed take-offs has no slack: its drone's next sortie follows directly.
        can_overrun = not route.has_fixed_takeoffs
        if sites[base] and (
            pattern_set := pattern_builder.build_pattern_set(route, sites[base], can_overrun)
        ):
            heights = list_height_options(
                layers_m, index, is_crowded=drone_counts[base] > _MAX_UNCROWDED_DRONES
            )
            rotations[route.id] = MissionRotation(environment, route, pattern_set, heights)
    return rotations


def _build_specs(
    flights: Sequence[ScheduledFlight],
    pads: dict[str, list[complex]],
    environment: FlightEnvironment,
) -> list[MissionSpec]:
    """Return a named `MissionSpec` for each distinct mission in `flights`."""
    sortie_counts = Counter(flight.mission for flight in flights)
    missions_by_route: dict[str, list[Mission]] = {
        route.id: [] for route in environment.metrics.routes
    }
    for mission in sortie_counts:
        missions_by_route[mission.route.id].append(mission)
    fence_builder, specs = GeofenceBuilder(environment.metrics.problem), []
    for missions in missions_by_route.values():
        failsafes = _RouteFailsafes(missions, fence_builder, environment)
        for variant, mission in enumerate(missions, 1):
            name = format_route_name(mission) + (f"-v{variant}" if variant > 1 else "")
            pad = pads[mission.base.id].index(mission.pad) + 1
            specs.append(MissionSpec(name, mission, pad, sortie_counts[mission], failsafes))
    return specs


def format_route_name(mission: Mission) -> str:
    """Return the file stem shared by all missions of the route of `mission`."""
    return format_file_stem(mission.route.id, mission.base)


def format_file_stem(prefix: str, base: Base) -> str:
    """Join `prefix` and the label of `base` with hyphens, keeping only letters and digits.

    DJI rejects even dots and underscores.
    """
    return "-".join([prefix, *re.findall(r"[^\W_]+", base.label[:_MAX_LABEL_LENGTH])])


def _apply_flights(
    fleets: Sequence[BaseFleet],
    flights: Sequence[ScheduledFlight],
    specs: Sequence[MissionSpec],
    environment: FlightEnvironment,
) -> dict[str, BaseFleet]:
    """Return `fleets` by base id, with their planned sorties replaced by `flights`."""
    spec_by_mission = {spec.mission: spec for spec in specs}
    sorties: dict[str, list[Sortie]] = {fleet.base: [] for fleet in fleets}
    for mission, takeoff_s, _, drone in flights:
        landing_s = takeoff_s + math.ceil(mission.duration_s)
        spec = spec_by_mission[mission]
        sortie = Sortie(
            mission.route,
            takeoff_s,
            landing_s,
            drone=drone,
            mission=spec.name,
            pad=spec.pad,
            flown_path=mission.path,
        )
        sorties[mission.base.id].append(sortie)
    return {
        fleet.base: fleet.with_sorties(sorties[fleet.base], environment.speed_profile.drone)
        for fleet in fleets
    }
