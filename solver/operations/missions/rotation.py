"""Enumerate the candidate missions for a route's next sortie, best first."""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence
from itertools import product

from ...model.metrics import RouteMetrics
from .mission import FlightEnvironment, FlightHeights, Mission, SweepPattern
from .patterns import PatternSet


def list_height_options(
    layers_m: Sequence[float], route_index: int, is_crowded: bool
) -> list[FlightHeights]:
    """Return the combinations of outbound, sweep and return heights to try, best first.

    Transits pass above or below the sweeps, at different heights outbound and back. `route_index`
    rotates the order, so that routes start on different layers. A single height comes first unless
    `is_crowded`.
    """
    sweep_m, *transit_layers_m = layers_m
    single_height = FlightHeights(sweep_m, sweep_m, sweep_m)
    pairs = [
        (
            transit_layers_m[(route_index + offset) % len(transit_layers_m)],
            transit_layers_m[(route_index + offset + step) % len(transit_layers_m)],
        )
        for step in (1, 2)
        for offset in range(len(transit_layers_m))
    ]
    layered = [FlightHeights(outbound_m, sweep_m, return_m) for outbound_m, return_m in pairs]
    # For a cell that two drones sweep at once. Highest first, since a lower swath is narrower.
    stacked = [
        FlightHeights(height_m, height_m, height_m)
        for height_m in sorted(transit_layers_m, reverse=True)
    ]
    half = len(layered) // 2
    ordered = [*layered[:half], single_height, *stacked, *layered[half:]]
    return list(dict.fromkeys(ordered if is_crowded else [single_height, *ordered]))


class MissionRotation:
    """Cycles through a route's patterns, so that each is flown at least once.

    A mission in use is preferred to a new one, because each mission is a file that a pilot must
    check.
    """

    def __init__(
        self,
        environment: FlightEnvironment,
        route: RouteMetrics,
        pattern_set: PatternSet,
        height_options: Sequence[FlightHeights],
    ) -> None:
        self._environment, self._route, self._height_options = environment, route, [*height_options]
        self.pattern_set = pattern_set
        self._queue = list(pattern_set.patterns)  # least recently flown first
        self._in_use: dict[SweepPattern, list[Mission]] = {pattern: [] for pattern in self._queue}
        self._mission_cache: dict[tuple[SweepPattern, complex, FlightHeights], Mission | None] = {}
        self.remaining_sorties = route.daily_sortie_count

    def iter_used_missions(self) -> Iterator[Mission]:
        """Yield the missions in use: the next pattern's, then the others' if sorties suffice."""
        next_pattern, *other_patterns = self._queue
        yield from self._in_use[next_pattern]
        unflown_count = sum(not missions for missions in self._in_use.values())
        if self._in_use[next_pattern] and self.remaining_sorties > unflown_count:
            for pattern in other_patterns:
                yield from self._in_use[pattern]

    def iter_new_missions(
        self, pads: Sequence[complex], excluded_pads: Container[complex] = ()
    ) -> Iterator[Mission]:
        """Yield unused missions of the next pattern that fit the allowed time.

        `excluded_pads` are skipped, and may grow during iteration.
        """
        next_pattern = self._queue[0]
        for heights, pad in product(self._height_options, pads):
            if pad in excluded_pads:
                continue
            if (next_pattern, pad, heights) not in self._mission_cache:
                mission = self._environment.build_mission(
                    self._route, next_pattern, pad, heights, self.pattern_set.min_duration_s
                )
                self._mission_cache[next_pattern, pad, heights] = mission
            mission = self._mission_cache[next_pattern, pad, heights]
            if mission is None or mission in self._in_use[next_pattern]:
                continue
            if mission.duration_s <= self.pattern_set.max_duration_s:
                yield mission

    def record_sortie(self, mission: Mission) -> None:
        """Record that `mission` is flown, and move its pattern to the end of the queue."""
        self._queue.remove(mission.visits)
        self._queue.append(mission.visits)
        if mission not in self._in_use[mission.visits]:
            self._in_use[mission.visits].append(mission)
            # Try these heights first from now on: they are likely to be conflict-free again.
            if mission.heights.sweep_m == self._environment.settings.sweep_height_m:
                self._height_options.sort(key=lambda heights: heights != mission.heights)
        self.remaining_sorties -= 1
