"""Vectorized planar geometry. A position is a complex number, x + iy, in metres."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

CLEARANCE_M = 0.05
EDGES_PER_CHAIN = 24  # consecutive edges that share one bounding box
_MAX_BATCH_ELEMENTS = 1_000_000
_MIN_ANGLE = 1e-10  # radians; an edge that subtends less is collinear with the origin

METRES_PER_DEGREE = 111_320

XY = tuple[float, float]
Ring = tuple[XY, ...]
Polygon = tuple[Ring, ...]  # the exterior ring, then the holes


def is_occluded(positions: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return a mask of the `positions` that `edges`, of shape (2, n), occlude from the origin.

    The origin must lie outside the zones. Only edges that face it are tested, each against the
    positions whose bearings it spans.
    """
    start, end = edges[:, compute_cross_product(*edges) < -_MIN_ANGLE * np.abs(edges[0] * edges[1])]
    bearings = np.angle(positions)
    order = np.argsort(bearings)
    bearings = bearings[order]
    bearings = np.concatenate([bearings - 2 * np.pi, bearings, bearings + 2 * np.pi])
    min_bearing, max_bearing = np.angle(np.stack([end, start]))
    max_bearing[max_bearing < min_bearing] += 2 * np.pi
    first = np.searchsorted(bearings, min_bearing - _MIN_ANGLE / 10)
    counts = np.searchsorted(bearings, max_bearing + _MIN_ANGLE / 10) - first
    position_index = np.tile(order, 3)[concatenate_ranges(first, counts)[0]]
    direction = end - start
    is_behind = compute_cross_product(
        np.repeat(direction, counts), positions[position_index]
    ) >= np.repeat(compute_cross_product(direction, start), counts)
    result = np.zeros(len(positions), bool)
    result[position_index[is_behind]] = True
    return result


def concatenate_ranges(starts: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the concatenation of all `range(start, start + count)`, and the offset of each."""
    offsets = np.cumsum(counts) - counts
    return np.arange(counts.sum()) + np.repeat(starts - offsets, counts), offsets


def orient_ring(ring: Sequence[XY], is_hole: bool) -> np.ndarray:
    """Return `ring` without repeated vertices, oriented so that the zone lies on the left."""
    vertices = np.array([complex(*xy) for xy in ring])
    vertices = vertices[vertices != np.roll(vertices, 1)]
    offsets = vertices - vertices[:1]
    anticlockwise = compute_cross_product(offsets, np.roll(offsets, -1)).sum() > 0
    return vertices if anticlockwise != is_hole else vertices[::-1]


def find_convex_vertices(ring: np.ndarray) -> np.ndarray:
    """Return the convex vertices of `ring`, offset outwards by `CLEARANCE_M`, with shape (3, n).

    The rows are the position and the unit vectors to the previous and next vertex.
    """
    to_previous, to_next = np.roll(ring, 1) - ring, np.roll(ring, -1) - ring
    to_previous, to_next = to_previous / np.abs(to_previous), to_next / np.abs(to_next)
    outwards = 1j * (to_previous - to_next)
    length = np.maximum(np.abs(outwards), 1e-12)
    offset_vertices = ring + outwards / length * CLEARANCE_M / np.maximum(length / 2, 0.05)
    return np.array([offset_vertices, to_previous, to_next])[
        :, compute_cross_product(to_next, to_previous) > 0
    ]


def compute_cross_product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the 2D cross product of the complex vectors `a` and `b`."""
    return a.real * b.imag - a.imag * b.real


def is_in_polygon(
    positions: np.ndarray, rings: Sequence[np.ndarray], margin_m: float
) -> np.ndarray:
    """Return a mask of the `positions` inside `rings` or within `margin_m` of them.

    Containment follows the even-odd rule.
    """
    is_inside, on_edge = np.zeros((2, len(positions)), bool)
    for ring in rings:
        start, edge = ring[:, None], np.diff(ring, append=ring[:1])[:, None]
        for block in split_batches(len(positions), len(ring)):
            offset = positions[block] - start
            straddles = (offset.imag < 0) != (offset.imag < edge.imag)
            crossings = straddles & ((compute_cross_product(edge, offset) > 0) == (edge.imag > 0))
            is_inside[block] ^= crossings.sum(axis=0) % 2 == 1
            fraction = np.clip((offset / edge).real, 0, 1)
            on_edge[block] |= (np.abs(offset - fraction * edge) <= margin_m).any(axis=0)
    return is_inside | on_edge


def find_intersecting_segments(
    starts: np.ndarray, ends: np.ndarray, chains: np.ndarray
) -> np.ndarray:
    """Return the indices of the segments that touch an edge in their own row of `chains`."""
    side = compute_cross_product((ends - starts)[:, None], chains - starts[:, None])
    segment, edge = np.nonzero(
        (side[:, :-1] * side[:, 1:] <= 0) & (chains[:, :-1] != chains[:, 1:])
    )
    a, b, start, end = (
        chains[segment, edge],
        chains[segment, edge + 1],
        starts[segment],
        ends[segment],
    )
    intersects = (
        compute_cross_product(b - a, start - a) * compute_cross_product(b - a, end - a) <= 0
    )
    # For collinear segments all four cross products are 0, whether or not they overlap.
    low, high = ((start - a) / (b - a)).real, ((end - a) / (b - a)).real
    is_collinear = (side[segment, edge] == 0) & (side[segment, edge + 1] == 0)
    is_disjoint = (np.maximum(low, high) < 0) | (np.minimum(low, high) > 1)
    return segment[intersects & ~(is_collinear & (is_disjoint | (start == end)))]


def build_edge_chains(rings: Sequence[np.ndarray]) -> np.ndarray:
    """Split `rings` into rows of `EDGES_PER_CHAIN` + 1 consecutive vertices.

    A ring's last row is padded with its first vertex.
    """
    steps = np.arange(EDGES_PER_CHAIN + 1)
    rows = [
        np.append(ring, ring[0])[np.minimum(first + steps, len(ring))]
        for ring in rings
        for first in range(0, len(ring), EDGES_PER_CHAIN)
    ]
    return np.array(rows, complex).reshape(-1, EDGES_PER_CHAIN + 1)


def compute_bounds(outlines: Iterable[np.ndarray]) -> np.ndarray:
    """Return the bounding boxes of `outlines` as four rows: left, right, bottom, top."""
    bounds = [(z.real.min(), z.real.max(), z.imag.min(), z.imag.max()) for z in outlines]
    return np.array(bounds).reshape(-1, 4).T


def intersects_bounds(
    starts: np.ndarray, ends: np.ndarray, bounds: np.ndarray, margin: float
) -> np.ndarray:
    """Return a mask (boxes, segments) of the segments whose bounding box overlaps `bounds`."""
    result = np.ones((bounds.shape[1], len(starts)), bool)
    for a, b, sides in ((starts.real, ends.real, bounds[:2]), (starts.imag, ends.imag, bounds[2:])):
        low, high = sides[0, :, None] - margin, sides[1, :, None] + margin
        result &= ((a >= low) | (b >= low)) & ((a <= high) | (b <= high))
    return result


def is_line_through_bounds(starts: np.ndarray, ends: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Return a mask of the segments whose line passes through their own column of `bounds`.

    This refines `intersects_bounds`, since a diagonal segment's bounding box is mostly empty.
    """
    left, right, bottom, top = bounds
    direction = ends - starts
    offset = compute_cross_product(direction, (left + right) / 2 + 1j * (bottom + top) / 2 - starts)
    extent = np.abs(direction.real) * (top - bottom + 1) + np.abs(direction.imag) * (
        right - left + 1
    )
    return 2 * np.abs(offset) <= extent


def split_bounds_batches(box_count: int, segment_count: int) -> list[slice]:
    """Return slices over the boxes: one for few segments, many for many segments.

    Small batches let the caller skip segments that are already blocked.
    """
    return split_batches(box_count, 50 * segment_count)


def split_batches(count: int, width: int) -> list[slice]:
    """Return slices over `count` rows of `width` elements, sized by `_MAX_BATCH_ELEMENTS`."""
    step = max(_MAX_BATCH_ELEMENTS // max(width, 1), 1)
    return [slice(start, start + step) for start in range(0, count, step)]
