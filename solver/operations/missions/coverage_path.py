"""Build a cell's coverage path: a closed tour of its lanes, flown in one section per visit."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from shapely.affinity import translate
from shapely.geometry import LineString, MultiLineString, MultiPolygon

from ...geometry.airspace import Airspace
from ...geometry.polygons import extract_polygons, from_rings, simplify_shape, to_rings
from .timing import SpeedProfile
from .transit_paths import find_transit_path

_INSET_M = 21.0  # keeps the sweeps of neighbouring cells apart
_NARROW_INSET_M = 2.0
_LANE_SPACING_FRACTION = 0.96  # of the swath, so that neighbouring strips overlap
_MAX_LANES = 120
_MIN_LANE_M = 10.0
_MAX_UNCOVERED_FRACTION = 0.005  # above this, the cell's edges are flown too
_MIN_UNCOVERED_M2 = 150.0
_MAX_DAILY_TIME_FRACTION = 0.85  # of the daily dwell, as visits run shorter than planned
_MAX_LAPS = 3  # a longer visit hovers, which saves waypoints

PathFinder = Callable[[complex, complex], "np.ndarray | None"]


def to_line_string(positions: np.ndarray) -> LineString:
    """Return the complex `positions` as a line. A single position is repeated."""
    vertices = positions if len(positions) > 1 else np.repeat(positions, 2)
    return LineString(np.column_stack([vertices.real, vertices.imag]))


class CoveragePath:
    """A closed path over a cell. `lap_s` includes the return to its start; `cover_s` does not."""

    def __init__(
        self, path: np.ndarray, return_path: np.ndarray, speed_profile: SpeedProfile
    ) -> None:
        lap = np.concatenate([path, return_path[1:]])
        times_s = speed_profile.compute_level_times_s(lap)
        self.cover_s, self.lap_s = float(times_s[len(path) - 1]), float(times_s[-1])
        laps = np.arange(_MAX_LAPS + 1)[:, None]
        self._times_s = (times_s + laps * self.lap_s).ravel()
        self._positions = np.tile(lap, len(laps))

    def extract_section(self, start_s: float, duration_s: float) -> tuple[np.ndarray, float]:
        """Return the section flown from `start_s`, and its duration, capped at `_MAX_LAPS` laps."""
        duration_s = min(duration_s, _MAX_LAPS * self.lap_s)
        start_s = start_s % self.lap_s if self.lap_s else 0.0
        is_within = (self._times_s > start_s) & (self._times_s < start_s + duration_s)
        first, last = np.interp([start_s, start_s + duration_s], self._times_s, self._positions)
        return np.concatenate([[first], self._positions[is_within], [last]]), duration_s

    def find_nearest_time_s(self, position: complex) -> float:
        """Return the time within a lap at which the path is closest to `position`."""
        times_s = np.linspace(0, self.lap_s, 500)
        distances = np.abs(np.interp(times_s, self._times_s, self._positions) - position)
        return float(times_s[distances.argmin()])


class CoveragePathBuilder:
    """Builds coverage paths, and caches the lane layout of each unobstructed cell shape.

    Most cells are squares of a few sizes.
    """

    def __init__(
        self, blocked_area: Any, find_path: PathFinder, swath_m: float, speed_profile: SpeedProfile
    ) -> None:
        self._blocked_area, self._find_path, self._swath_m, self._speed_profile = (
            blocked_area,
            find_path,
            swath_m,
            speed_profile,
        )
        self._layouts: dict[Any, tuple[list[_SweepRegion], Any]] = {}

    def build_path(
        self, cell: Any, pad: complex, visit_s: float, visit_count: int
    ) -> CoveragePath | None:
        """Return the coverage path of `cell`, for `visit_count` daily visits of `visit_s` each.

        Returns None if no lane fits, or none is reachable from `pad`.
        """
        is_clear = self._blocked_area.is_empty or self._blocked_area.distance(cell) > _INSET_M
        is_cacheable = is_clear and len(extract_polygons(cell)) == 1
        origin = complex(*cell.bounds[:2]) if is_cacheable else 0j

        def find_local_path(start: complex, end: complex) -> np.ndarray | None:
            """Return the path from `start` to `end`, all relative to `origin`, or None if none."""
            path = self._find_path(start + origin, end + origin)
            return None if path is None else path - origin

        def filter_reachable(regions: list[_SweepRegion]) -> list[_SweepRegion]:
            """Return the `regions` whose first lane has a path to it from the pad."""
            return [
                region
                for region in regions
                if find_local_path(pad - origin, region.lanes[0, 0]) is not None
            ]

        if is_cacheable:
            regions, uncovered = self._get_layout(
                to_rings(translate(cell, -origin.real, -origin.imag))
            )
            regions = filter_reachable(regions)
        else:
            flyable_area = cell if is_clear else cell.difference(self._blocked_area)
            regions = filter_reachable(
                _decompose_area(flyable_area, self._blocked_area, self._swath_m)
            )
            uncovered = _find_uncovered_area(flyable_area, regions, self._swath_m)
        return (
            _connect_regions(
                regions,
                uncovered,
                find_local_path,
                origin,
                visit_s,
                visit_count,
                self._speed_profile,
            )
            if regions
            else None
        )

    def _get_layout(self, rings: Any) -> tuple[list[_SweepRegion], Any]:
        """Return the cached regions and uncovered area of the unobstructed cell `rings`."""
        if rings not in self._layouts:
            area = from_rings(rings)
            regions = _decompose_area(area, MultiPolygon(), self._swath_m)
            self._layouts[rings] = regions, _find_uncovered_area(area, regions, self._swath_m)
        return self._layouts[rings]


def _connect_regions(
    regions: list[_SweepRegion],
    uncovered: Any,
    find_path: PathFinder,
    origin: complex,
    visit_s: float,
    visit_count: int,
    speed_profile: SpeedProfile,
) -> CoveragePath:
    """Join the sweeps of `regions` into one coverage path, in nearest-neighbour order.

    `regions`, `uncovered` and `find_path` use coordinates relative to `origin`.
    """
    # A `stride` above 1 spreads each visit over the cell, but lengthens the lane transitions.
    lanes_m = sum(np.abs(np.diff(region.lanes)).sum() for region in regions)
    visits_per_lap = round(lanes_m / max(visit_s * speed_profile.speed_m_per_s, 1))
    for stride in dict.fromkeys([min(max(visits_per_lap, 1), visit_count), 1]):
        path = regions[0].lanes[0, :1]
        remaining = regions.copy()
        while remaining:
            region = min(remaining, key=lambda candidate: np.abs(candidate.lanes - path[-1]).min())
            remaining.remove(region)
            path = _join_paths(
                path, region.build_sweep(path[-1], stride, uncovered, find_path), find_path
            )
        return_path = regions[0].find_path(path[-1], path[0]) if len(regions) == 1 else None
        return_path = find_path(path[-1], path[0]) if return_path is None else return_path
        coverage_path = CoveragePath(
            origin + path,
            origin + (path[::-1] if return_path is None else return_path),
            speed_profile,
        )
        if coverage_path.cover_s <= _MAX_DAILY_TIME_FRACTION * visit_count * visit_s:
            break
    return coverage_path


class _SweepRegion:
    """A connected part of a cell, with its parallel lanes.

    `lanes` has shape (n, 2): the endpoints of each lane. `ranks` is each lane's row index across
    the region.
    """

    def __init__(self, shape: Any, swath_m: float, inset_m: float) -> None:
        self._shape, self._swath_m = shape, swath_m
        rings = [_to_complex(ring.coords) for ring in (shape.exterior, *shape.interiors)]
        self._edges = np.vstack([np.column_stack([ring[:-1], ring[1:]]) for ring in rings])
        hull = shape.convex_hull
        outside = shape.envelope.buffer(100, 1).difference(shape.buffer(0.5, join_style="mitre"))
        self._airspace = Airspace(to_rings(outside) if hull.area - shape.area > 1 else ())

        # Lanes follow the hull edge across which the region is narrowest, to minimize turns.
        outline = _to_complex(hull.exterior.coords)
        edge_directions = np.diff(outline) / np.abs(np.diff(outline))
        direction = edge_directions[
            np.ptp((outline / edge_directions[:, None]).imag, axis=1).argmin()
        ]
        self.lanes, self.ranks = self._generate_lanes(direction, inset_m)

    def find_path(self, start: complex, end: complex) -> np.ndarray | None:
        """Return a path from `start` to `end` inside the region, or None."""
        return find_transit_path(self._airspace, start, end)

    def build_sweep(
        self, position: complex, stride: int, uncovered: Any, find_outside_path: PathFinder
    ) -> np.ndarray:
        """Return a path over all lanes in `stride` passes, then along edges near `uncovered`."""
        # Bit-reversal order puts each pass about midway between the earlier ones.
        shifts = sorted(range(stride), key=lambda shift: f"{shift:08b}"[::-1])
        passes = [self.lanes[self.ranks % stride == shift] for shift in shifts]
        if not uncovered.is_empty:
            is_near = [
                uncovered.distance(to_line_string(edge)) < self._swath_m / 2 for edge in self._edges
            ]
            passes.append(self._edges[is_near])
        endpoints = [position]
        for lanes in filter(len, passes):
            endpoints += self._order_lanes(lanes.ravel(), endpoints[-1])

        starts, stops = np.array(endpoints[2:-1:2]), np.array(endpoints[3::2])
        blocked = self._airspace.is_blocked(starts, stops)
        path = endpoints[1:3]
        for start, stop, far_end, is_blocked in zip(
            starts, stops, endpoints[4::2], blocked, strict=True
        ):
            detour = self.find_path(start, stop) if is_blocked else np.array([start, stop])
            detour = find_outside_path(start, stop) if detour is None else detour
            if detour is None:
                break
            path += [*detour[1:], far_end]
        return np.array(path)

    def _generate_lanes(self, direction: complex, inset_m: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the endpoints and row indices of evenly spaced lanes parallel to `direction`."""
        origin = self._edges[0, 0]
        starts, ends = ((self._edges - origin) / direction).T
        low, high = starts.imag.min(), starts.imag.max()
        width_m = high - low + 2 * inset_m
        lane_count = min(math.ceil(width_m / (_LANE_SPACING_FRACTION * self._swath_m)), _MAX_LANES)
        offsets = low - inset_m + (np.arange(lane_count) + 0.5) * width_m / lane_count
        edge_margin_m = min((high - low) / 2, 0.5)
        lanes, ranks = [], []
        for rank, y in enumerate(np.clip(offsets, low + edge_margin_m, high - edge_margin_m)):
            is_crossed = (starts.imag < y) != (ends.imag < y)
            a, b = starts[is_crossed], ends[is_crossed]
            xs = np.sort(a.real + (b - a).real * (y - a.imag) / (b - a).imag).reshape(-1, 2)
            for pair in xs[xs[:, 1] - xs[:, 0] > _MIN_LANE_M]:
                lanes.append(origin + (pair + 1j * y) * direction)
                ranks.append(rank)
        return np.array(lanes, complex).reshape(-1, 2), np.array(ranks, int)

    def _order_lanes(self, endpoints: np.ndarray, position: complex) -> list[complex]:
        """Return `endpoints` in nearest-neighbour order, from the outer lane nearest `position`."""
        count = len(endpoints)
        distances_m = self._airspace.compute_distances(
            endpoints, *np.divmod(np.arange(count**2), count)
        )
        distances_m = distances_m.reshape(count, count)
        first = min((0, 1, count - 2, count - 1), key=lambda end: abs(endpoints[end] - position))
        # the indices of a lane's endpoints differ in the last bit
        order = [first, first ^ 1]
        is_flown = np.zeros(count, bool)
        while len(order) < count:
            is_flown[order[-2:]] = True
            remaining = np.flatnonzero(~is_flown)
            nearest = int(remaining[distances_m[order[-1], remaining].argmin()])
            order += [nearest, nearest ^ 1]
        return endpoints[order].tolist()


def _decompose_area(area: Any, blocked_area: Any, swath_m: float) -> list[_SweepRegion]:
    """Split `area` into sweep regions, largest first.

    Parts too narrow for the normal inset, such as piers, come last.
    """
    inset_m = min(_INSET_M, swath_m / 3)
    # Simplify, because each bend of a shoreline would cost a waypoint and flight time.
    inner = simplify_shape(area.buffer(-inset_m, 2), inset_m / 2)
    wide = sorted(extract_polygons(inner), key=lambda shape: -shape.area)
    regions = [_SweepRegion(shape, swath_m, inset_m) for shape in wide]
    for part in extract_polygons(area.difference(inner.buffer(swath_m / 2, 2))):
        if part.area > _MAX_UNCOVERED_FRACTION * area.area and not blocked_area.intersects(
            part.buffer(inset_m, 1)
        ):
            narrow = simplify_shape(part.buffer(-_NARROW_INSET_M, 1), _NARROW_INSET_M / 2)
            regions += [
                _SweepRegion(shape, swath_m, _NARROW_INSET_M) for shape in extract_polygons(narrow)
            ]
    return [region for region in regions if len(region.lanes)]


def _find_uncovered_area(area: Any, regions: Sequence[_SweepRegion], swath_m: float) -> Any:
    """Return the part of `area` that no lane covers, or an empty shape if it is negligible.

    It consists mostly of wedges along oblique edges.
    """
    lanes = [
        [(endpoint.real, endpoint.imag) for endpoint in lane]
        for region in regions
        for lane in region.lanes.tolist()
    ]
    remainder = area.difference(MultiLineString(lanes).buffer(swath_m / 2, 3))
    uncovered = MultiPolygon(
        [part for part in extract_polygons(remainder) if part.area > _MIN_UNCOVERED_M2]
    )
    return uncovered if uncovered.area > _MAX_UNCOVERED_FRACTION * area.area else MultiPolygon()


def _join_paths(path: np.ndarray, next_path: np.ndarray, find_path: PathFinder) -> np.ndarray:
    """Append `next_path` to `path` through `find_path`; skip it if it is unreachable."""
    if len(path) == 1:
        return next_path
    connection = find_path(path[-1], next_path[0])
    return path if connection is None else np.concatenate([path, connection[1:-1], next_path])


def _to_complex(coordinates: Any) -> np.ndarray:
    """Convert (x, y) `coordinates` to complex numbers x + iy."""
    return np.array(coordinates) @ (1, 1j)
