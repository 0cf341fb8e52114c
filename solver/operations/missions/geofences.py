"""Build geofences within an autopilot's vertex limit.

Simplification only ever enlarges the excluded area.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from shapely.geometry import MultiLineString, Polygon, box
from shapely.geometry import Point as ShapelyPoint
from shapely.geometry.polygon import orient
from shapely.prepared import prep

from ...geometry.planar import compute_cross_product
from ...geometry.polygons import extract_polygons, from_rings, simplify_shape
from ...model.problem import Problem
from .mission import FENCE_CLEARANCE_M, Mission

MAX_FENCE_VERTICES = 64  # PX4's limit; ArduPilot holds about 70
_PATH_CLEARANCE_M = 15.0  # an autopilot cuts corners by about 10 m
_TOLERANCE_M = 0.02  # exported degrees have a precision of about 1 cm
_INCLUSION_MARGIN_M = 100.0  # between the missions and an inclusion ring
_COARSE_VERTICES = 5
_INCLUSION_SIDES = 8
_MAX_EXTENSION_M = 5000.0  # nearly parallel edges would intersect far off the map
_BATCH_FRACTION = 0.25  # of the excess vertices removed before costs are recomputed


@dataclass(frozen=True)
class Geofence:
    """Exclusion rings and an optional inclusion ring: clockwise, without a closing vertex."""

    exclusion_rings: tuple[np.ndarray, ...] = ()
    inclusion_ring: np.ndarray | None = None

    @property
    def rings(self) -> list[np.ndarray]:
        """The exclusion rings, followed by the inclusion ring if there is one."""
        return (
            [*self.exclusion_rings]
            if self.inclusion_ring is None
            else [*self.exclusion_rings, self.inclusion_ring]
        )

    @property
    def is_within_limit(self) -> bool:
        """Whether the rings have at most `MAX_FENCE_VERTICES` vertices in total."""
        return sum(map(len, self.rings)) <= MAX_FENCE_VERTICES


class _ZoneOutlines:
    """Three outlines of a no-fly zone (full, core, coarse), each as polygons without holes."""

    def __init__(self, shape: Polygon, buffer_m: float) -> None:
        self.shape = shape.buffer(_TOLERANCE_M, join_style="mitre")
        self._buffer_m = buffer_m

    @cached_property
    def full(self) -> list[Polygon]:
        """The zone's complete outline, split into polygons without holes."""
        return _split_at_holes(self.shape)

    @cached_property
    def core(self) -> list[Polygon]:
        """The zone shrunk by half its buffer, so that a route along its edge is no breach."""
        if not self._buffer_m:
            return self.full
        shrunk = simplify_shape(self.shape.buffer(-self._buffer_m / 2, 2), self._buffer_m / 8)
        return [piece for part in extract_polygons(shrunk) for piece in _split_at_holes(part)]

    @cached_property
    def coarse(self) -> list[Polygon]:
        """The zone simplified once, for all routes that pass far from it."""
        rings = _simplify_outward(self.full, Polygon(), _COARSE_VERTICES * len(self.full))
        return [_to_polygon(ring) for ring in rings]

    def select_outline(self, paths: Any, prefer_coarse: bool) -> list[Polygon]:
        """Return the outline to use for `paths`.

        It is `core` if `paths` pass close, else `coarse` if that is preferred and clear of them,
        else `full`.
        """
        if self.shape.distance(paths) < _PATH_CLEARANCE_M:
            return self.core
        if prefer_coarse and all(
            piece.distance(paths) >= _PATH_CLEARANCE_M for piece in self.coarse
        ):
            return self.coarse
        return self.full


class GeofenceBuilder:
    """Builds geofences from the no-fly zones of a problem."""

    def __init__(self, problem: Problem) -> None:
        shapes = extract_polygons(from_rings(problem.no_fly_zones))
        self._zones = [_ZoneOutlines(shape, problem.no_fly_buffer_m) for shape in shapes]
        self.range_m = problem.drone.endurance_min * problem.drone.speed_kmh * 1000 / 60 / 2

    def list_core_polygons(self) -> list[Polygon]:
        """Return the core outlines of all zones, which every mission clears. None has a hole."""
        return [piece for zone in self._zones for piece in zone.core]

    def build_fence(self, missions: Sequence[Mission]) -> Geofence:
        """Return a fence for `missions` of one base.

        If none is within `MAX_FENCE_VERTICES`, the one with the lowest vertex count is returned.
        """
        base = ShapelyPoint(missions[0].base.x, missions[0].base.y)
        zones = [zone for zone in self._zones if zone.shape.distance(base) <= self.range_m]
        if not zones:
            return Geofence()
        paths = MultiLineString([mission.path for mission in missions])
        prefer_coarse = len(zones) * _COARSE_VERTICES > MAX_FENCE_VERTICES
        pieces = [piece for zone in zones for piece in zone.select_outline(paths, prefer_coarse)]
        if not pieces:
            return Geofence()
        clearance_m = min(_PATH_CLEARANCE_M, *(piece.distance(paths) / 2 for piece in pieces))
        corridor = prep(_buffer_at_least(paths, max(clearance_m, FENCE_CLEARANCE_M)))

        fence = Geofence(_simplify_outward(pieces, corridor, MAX_FENCE_VERTICES))
        if fence.is_within_limit:
            return fence
        # One inclusion ring excludes all the more distant zones.
        inclusion_ring = _build_inclusion_ring(
            np.concatenate([mission.positions for mission in missions])
        )
        inclusion_polygon = _to_polygon(inclusion_ring)
        clipped = [
            part
            for piece in pieces
            for part in extract_polygons(piece.intersection(inclusion_polygon))
        ]
        inclusion_fence = Geofence(
            _simplify_outward(clipped, corridor, MAX_FENCE_VERTICES - len(inclusion_ring)),
            inclusion_ring,
        )
        return min(fence, inclusion_fence, key=lambda candidate: sum(map(len, candidate.rings)))


def _buffer_at_least(shape: Any, distance_m: float) -> Any:
    """Buffer `shape` by at least `distance_m`, although arcs are approximated by chords."""
    return shape.buffer((distance_m + _TOLERANCE_M) / math.cos(math.pi / 8), 2)


class _VertexReduction(NamedTuple):
    """An edit that shortens a ring by one vertex, and adds `triangle` to its area."""

    area_m2: float
    removed: tuple[complex, ...]
    inserted: tuple[complex, ...]
    triangle: tuple[complex, complex, complex]

    def apply(self, ring: np.ndarray) -> np.ndarray:
        """Return `ring` with the `removed` vertices replaced by the `inserted` ones."""
        remaining = np.roll(ring, -int(np.argmax(ring == self.removed[0])))[len(self.removed) :]
        return np.concatenate([np.array(self.inserted, complex), remaining])


def _simplify_outward(
    polygons: Sequence[Polygon], corridor: Any, max_vertices: int
) -> tuple[np.ndarray, ...]:
    """Reduce `polygons` towards `max_vertices` in total, and return their rings.

    Edits that add the smallest area come first, and none may intersect `corridor`.
    """
    rings = [_to_ring(polygon) for polygon in polygons]
    rejected: set[_VertexReduction] = set()
    while (excess_count := sum(map(len, rings)) - max_vertices) > 0:
        reductions = [
            (reduction, ring_index)
            for ring_index, ring in enumerate(rings)
            for reduction in _iter_reductions(ring)
        ]
        changed: set[tuple[int, complex]] = set()
        applied_count = 0
        for reduction, ring_index in sorted(reductions, key=lambda entry: entry[0].area_m2):
            vertices = {(ring_index, vertex) for vertex in reduction.triangle}
            if reduction in rejected or changed & vertices:
                continue
            enlarged = reduction.apply(rings[ring_index])
            if corridor.intersects(_to_polygon(reduction.triangle)) or not _is_valid_reduction(
                enlarged, rings[ring_index], reduction
            ):
                rejected.add(reduction)
                continue
            rings[ring_index] = enlarged
            changed |= vertices
            applied_count += 1
            if applied_count >= _BATCH_FRACTION * excess_count:
                break
        if not applied_count:
            break
    return tuple(rings)


def _iter_reductions(ring: np.ndarray) -> Iterator[_VertexReduction]:
    """Yield the edits that shorten `ring` by one vertex.

    A concave vertex is bridged. An edge is removed by extending its two neighbours until they
    intersect.
    """
    before, after, after_next = np.roll(ring, 1), np.roll(ring, -1), np.roll(ring, -2)
    incoming, edge, outgoing = ring - before, after - ring, after_next - after
    turn, next_turn, combined_turn = (
        compute_cross_product(incoming, edge),
        compute_cross_product(edge, outgoing),
        compute_cross_product(incoming, outgoing),
    )
    for index in np.flatnonzero(turn >= 0):
        yield _VertexReduction(
            turn[index] / 2, (ring[index],), (), (before[index], ring[index], after[index])
        )
    for index in np.flatnonzero((turn < 0) & (next_turn < 0) & (combined_turn < 0)):
        extension = next_turn[index] / combined_turn[index]
        apex = ring[index] + extension * incoming[index]
        if abs(apex - ring[index]) <= _MAX_EXTENSION_M:
            yield _VertexReduction(
                -extension * turn[index] / 2,
                (ring[index], after[index]),
                (apex,),
                (ring[index], apex, after[index]),
            )


def _is_valid_reduction(
    enlarged: np.ndarray, ring: np.ndarray, reduction: _VertexReduction
) -> bool:
    """Return whether `enlarged` is a simple ring that contains `ring`.

    It does if its area has grown by exactly that of the reduction's triangle.
    """
    if len(enlarged) < 3:
        return False
    added_area_m2 = _compute_signed_area(enlarged) - _compute_signed_area(ring)
    return bool(
        abs(added_area_m2 - reduction.area_m2) < 1e-3 + 1e-6 * reduction.area_m2
        and _to_polygon(enlarged).is_valid
    )


def _build_inclusion_ring(positions: np.ndarray) -> np.ndarray:
    """Return an octagon around `positions`. It is convex, so it contains straight returns."""
    normals = np.exp(-2j * np.pi * np.arange(_INCLUSION_SIDES) / _INCLUSION_SIDES)
    support_m = ((positions - positions[0])[:, None] / normals).real.max(
        axis=0
    ) + _INCLUSION_MARGIN_M
    angle = 2 * np.pi / _INCLUSION_SIDES
    tangential_m = (np.roll(support_m, -1) - support_m * np.cos(angle)) / np.sin(angle)
    return positions[0] + normals * (support_m - 1j * tangential_m)


def _split_at_holes(polygon: Polygon) -> list[Polygon]:
    """Split `polygon` through each of its holes, because a fence cannot have holes."""
    if not polygon.interiors:
        return [polygon]
    x = Polygon(polygon.interiors[0]).representative_point().x
    left, bottom, right, top = polygon.bounds
    halves = box(left, bottom, x, top), box(x, bottom, right, top)
    parts = [part for half in halves for part in extract_polygons(polygon.intersection(half))]
    return [piece for part in parts for piece in _split_at_holes(part)]


def _to_ring(polygon: Polygon) -> np.ndarray:
    """Return the exterior of `polygon` as clockwise complex vertices, without repeats."""
    vertices = np.array(orient(polygon, -1).exterior.coords) @ (1, 1j)
    return vertices[:-1][np.diff(vertices) != 0]


def _to_polygon(ring: Any) -> Polygon:
    """Return the Shapely polygon whose exterior is the complex vertices of `ring`."""
    return Polygon(np.column_stack([np.real(ring), np.imag(ring)]))


def _compute_signed_area(ring: np.ndarray) -> float:
    """Return the area of `ring`, positive if it is clockwise."""
    offsets = ring - ring[0]
    return float(compute_cross_product(offsets[1:], offsets[:-1]).sum() / 2)
