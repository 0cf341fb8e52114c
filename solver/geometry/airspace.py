"""Shortest paths around no-fly zones, using a visibility graph.

A shortest path bends only at convex zone vertices, and only where it is tangent to the zone.
Vertices are offset a few centimetres outwards, so that any contact with an edge can count as
blocked.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from .planar import (
    CLEARANCE_M,
    EDGES_PER_CHAIN,
    XY,
    Polygon,
    build_edge_chains,
    compute_bounds,
    compute_cross_product,
    concatenate_ranges,
    find_convex_vertices,
    find_intersecting_segments,
    intersects_bounds,
    is_in_polygon,
    is_line_through_bounds,
    is_occluded,
    orient_ring,
    split_batches,
    split_bounds_batches,
)

_SOURCES_PER_BATCH = 256  # per call of `dijkstra`
# Approximate run times, to choose between per-segment tests and an angular sweep.
_SEGMENT_NS, _SEGMENT_CHAIN_NS = 500, 20
_SWEEP_NS, _SWEPT_EDGE_NS = 120_000, 60


class Airspace:
    """Containment and shortest-path queries for a set of no-fly zones.

    Positions are complex numbers, x + iy, in metres.
    """

    def __init__(self, zones: Sequence[Polygon]) -> None:
        self._zones = [
            [orient_ring(ring, is_hole=bool(i)) for i, ring in enumerate(zone)] for zone in zones
        ]
        rings = [ring for zone in self._zones for ring in zone if len(ring) > 2]
        self._edge_chains = build_edge_chains(rings)
        self._chain_bounds = compute_bounds(self._edge_chains)
        self._zone_bounds = compute_bounds(zone[0] for zone in self._zones)
        parts = [np.empty((3, 0), complex), *map(find_convex_vertices, rings)]
        vertices = np.hstack(parts)
        vertices = vertices[:, ~self.is_in_zone(vertices[0], margin_m=0)]
        # Sort `vertices` by x, so that `_graph` only tests edges that point east.
        self._vertices, self._to_previous, self._to_next = vertices[
            :, np.argsort(vertices[0], kind="stable")
        ]

        self._edges = np.hstack([np.empty((2, 0), complex), *([r, np.roll(r, -1)] for r in rings)])
        self._edge_bounds = np.array(
            [
                extreme(part, axis=0)
                for part in (self._edges.real, self._edges.imag)
                for extreme in (np.min, np.max)
            ]
        )
        self._successor_cache: dict[int, np.ndarray] = {}

    def is_in_zone(self, positions: np.ndarray, margin_m: float = 2 * CLEARANCE_M) -> np.ndarray:
        """Return a mask of the `positions` inside a zone or within `margin_m` of its boundary."""
        result = np.zeros(len(positions), bool)
        for batch in split_bounds_batches(len(self._zones), len(positions)):
            in_bounds = intersects_bounds(
                positions, positions, self._zone_bounds[:, batch], margin_m
            )
            for index in np.flatnonzero(in_bounds.any(axis=1)):
                candidates = np.flatnonzero(in_bounds[index])
                result[candidates] |= is_in_polygon(
                    positions[candidates], self._zones[batch.start + index], margin_m
                )
        return result

    def is_blocked(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Return a mask of the segments from `starts` to `ends` that touch a zone's edge."""
        result = np.zeros(len(starts), bool)
        for batch in split_bounds_batches(len(self._edge_chains), len(starts)):
            in_bounds = intersects_bounds(starts, ends, self._chain_bounds[:, batch], 0)
            chains, segments = np.nonzero(in_bounds & ~result)
            is_crossing = is_line_through_bounds(
                starts[segments], ends[segments], self._chain_bounds[:, batch][:, chains]
            )
            chains, segments = chains[is_crossing], segments[is_crossing]
            for block in split_batches(len(chains), EDGES_PER_CHAIN):
                candidates, edges = segments[block], self._edge_chains[batch][chains[block]]
                result[
                    candidates[
                        find_intersecting_segments(starts[candidates], ends[candidates], edges)
                    ]
                ] = True
        return result

    def intersects_fan(self, path: np.ndarray) -> bool:
        """Return whether a zone lies between `path[0]` and any point of `path`."""
        if self.is_blocked(np.full(len(path), path[0]), path).any():
            return True
        # No edge is crossed, so each zone is entirely inside or outside the fan's triangles.
        vertices = np.array([zone[0][0] for zone in self._zones], complex)[:, None] - path[0]
        a, b = path[:-1] - path[0], path[1:] - path[0]
        sides = np.array(
            [
                compute_cross_product(a, vertices),
                compute_cross_product(b - a, vertices - a),
                compute_cross_product(vertices, b),
            ]
        )
        return bool(((sides > 0).all(axis=0) | (sides < 0).all(axis=0)).any())

    def compute_distances(
        self, positions: np.ndarray, starts: np.ndarray, ends: np.ndarray
    ) -> np.ndarray:
        """Return path lengths in metres from `positions[starts]` to `positions[ends]`.

        The length is infinite where no path exists.
        """
        result = np.abs(positions[starts] - positions[ends])
        if not self._zones:
            return result
        inside = self.is_in_zone(positions)
        result[inside[starts] | inside[ends]] = np.inf
        pairs = np.flatnonzero(result < np.inf)
        pairs = pairs[np.argsort(starts[pairs], kind="stable")]
        pairs = pairs[self._is_occluded(positions[starts[pairs]], positions[ends[pairs]])]
        if len(pairs):
            used, index = np.unique([starts[pairs], ends[pairs]], return_inverse=True)
            result[pairs] = self._compute_detour_lengths(
                self._build_source_edges(positions[used]), *index.reshape(2, -1)
            )
        return result

    def find_path(self, start: XY, end: XY) -> list[XY] | None:
        """Return the vertices of the shortest path, both ends included, or None if none exists."""
        if not self._zones:
            return [start, end]
        positions = np.array([complex(*start), complex(*end)])
        if self.is_in_zone(positions).any():
            return None
        if not self.is_blocked(positions[:1], positions[1:])[0]:
            return [start, end]
        turns = self._find_turn_vertices(positions)
        if not turns:
            return None
        return [start, *((c.real, c.imag) for c in self._vertices[turns].tolist()), end]

    def _find_turn_vertices(self, positions: np.ndarray) -> list[int]:
        """Return the vertex indices on the shortest path between two `positions`, or [].

        A* computes visibility only from the vertices near the path.
        """
        endpoint, vertex = self._find_visible_vertices(positions)
        distance_m, last_leg = np.full((2, len(self._vertices)), np.inf)
        first, last = vertex[endpoint == 0], vertex[endpoint == 1]
        distance_m[first] = np.abs(self._vertices[first] - positions[0])
        heuristic_m = np.abs(self._vertices - positions[1])
        last_leg[last] = heuristic_m[last]
        previous, priority = np.full(len(distance_m), -1), distance_m + heuristic_m
        while len(last) and priority[current := int(priority.argmin())] < np.inf:
            if last_leg[current] < np.inf:
                turns = [current]
                while previous[turns[-1]] >= 0:
                    turns.append(previous[turns[-1]])
                return turns[::-1]
            priority[current] = np.inf
            if current not in self._successor_cache:
                self._successor_cache[current] = self._find_visibility_edges(np.array([current]))[1]
            successors = self._successor_cache[current]
            metres = distance_m[current] + np.abs(
                self._vertices[successors] - self._vertices[current]
            )
            shorter = metres < distance_m[successors]
            successors = successors[shorter]
            distance_m[successors], previous[successors] = metres[shorter], current
            priority[successors] = distance_m[successors] + heuristic_m[successors]
        return []

    def _compute_detour_lengths(
        self, source_edges: sparse.csr_array, start: np.ndarray, end: np.ndarray
    ) -> np.ndarray:
        """Return path lengths in metres via zone vertices, between rows of `source_edges`.

        `start` and `end` are row indices, and `start` must be sorted.
        """
        result, count = np.full(len(start), np.inf), len(self._vertices)
        sources, first_indices = np.unique(start, return_index=True)
        groups = np.split(np.arange(len(start)), first_indices[1:])
        sizes = np.diff(source_edges.indptr)
        for first in range(0, len(sources), _SOURCES_PER_BATCH):
            # Add the sources to the graph as nodes with outgoing edges only.
            graph = sparse.vstack(
                [self._graph, source_edges[sources[first : first + _SOURCES_PER_BATCH]]], "csr"
            )
            graph.resize(graph.shape[0], graph.shape[0])
            distances = dijkstra(graph, indices=np.arange(count, graph.shape[0]))
            for metres, group in zip(distances, groups[first:], strict=False):
                group = group[sizes[end[group]] > 0]
                entries, offsets = concatenate_ranges(
                    source_edges.indptr[end[group]], sizes[end[group]]
                )
                total_m = metres[source_edges.indices[entries]] + source_edges.data[entries]
                result[group] = np.minimum.reduceat(total_m, offsets)
        return result

    @functools.cached_property
    def _graph(self) -> sparse.csr_array:
        """The visibility graph of the vertices, weighted by length in metres."""
        count = len(self._vertices)
        edges = [np.empty((2, 0), int)]
        for block in split_batches(count, 4 * count):
            edges.append(
                np.array(self._find_visibility_edges(np.arange(count)[block], eastwards=True))
            )
        start, end = np.hstack(edges).astype(np.int32)  # for `dijkstra` before scipy 1.15
        metres = np.abs(self._vertices[start] - self._vertices[end]) + 1e-12
        graph = sparse.csr_array((metres, (start, end)), (count, count))
        return sparse.csr_array(graph + graph.T)

    def _find_visibility_edges(
        self, vertices: np.ndarray, eastwards: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return (start, end) indices of unblocked edges from `vertices`, tangent at both ends."""
        first = vertices[0] if eastwards else 0
        row, end = np.nonzero(self._is_tangent(self._vertices[first:], vertices[:, None]))
        start, end = vertices[row], end + first
        is_bitangent = (start < end if eastwards else start != end) & self._is_tangent(
            self._vertices[start], end
        )
        start, end = start[is_bitangent], end[is_bitangent]
        is_visible = ~self._is_occluded(self._vertices[start], self._vertices[end])
        return start[is_visible], end[is_visible]

    def _build_source_edges(self, positions: np.ndarray) -> sparse.csr_array:
        """Return the metres from each position to each vertex at which a path could first turn."""
        position, vertex = self._find_visible_vertices(positions)
        metres = np.abs(positions[position] - self._vertices[vertex]) + 1e-12
        indices = position.astype(np.int32), vertex.astype(np.int32)
        return sparse.csr_array((metres, indices), (len(positions), len(self._vertices)))

    def _find_visible_vertices(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the (position, vertex) index pairs of unblocked segments tangent to the zone."""
        pairs = [np.empty((2, 0), int)]
        for block in split_batches(len(positions), len(self._vertices)):
            position, vertex = np.nonzero(self._is_tangent(positions[block, None], slice(None)))
            position += block.start
            is_visible = ~self._is_occluded(positions[position], self._vertices[vertex])
            pairs.append(np.array([position[is_visible], vertex[is_visible]]))
        position, vertex = np.hstack(pairs)
        return position, vertex

    def _is_occluded(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Return the result of `is_blocked` for `starts` outside the zones.

        The test is faster if equal starts are adjacent.
        """
        result, is_unswept = np.zeros(len(starts), bool), np.ones(len(starts), bool)
        limits = np.r_[0, np.flatnonzero(starts[1:] != starts[:-1]) + 1, len(starts)]
        direct_test_ns = np.diff(limits) * (
            _SEGMENT_NS + _SEGMENT_CHAIN_NS * len(self._edge_chains)
        )
        for fan in np.flatnonzero(
            direct_test_ns > _SWEEP_NS + _SWEPT_EDGE_NS * self._edges.shape[1]
        ):
            fan_slice = slice(limits[fan], limits[fan + 1])
            bounds = compute_bounds([np.append(ends[fan_slice], starts[fan_slice][0])])[:, 0]
            left, right, bottom, top = self._edge_bounds
            candidates = (
                (right >= bounds[0])
                & (left <= bounds[1])
                & (top >= bounds[2])
                & (bottom <= bounds[3])
            )
            result[fan_slice] = is_occluded(
                ends[fan_slice] - starts[fan_slice],
                self._edges[:, candidates] - starts[fan_slice][0],
            )
            is_unswept[fan_slice] = False
        result[is_unswept] = self.is_blocked(starts[is_unswept], ends[is_unswept])
        return result

    def _is_tangent(self, positions: np.ndarray, vertices: np.ndarray | slice) -> np.ndarray:
        """Return a mask of the lines from `positions` tangent to the zone at `vertices`."""
        direction = self._vertices[vertices] - positions
        sides = compute_cross_product(
            direction, self._to_previous[vertices]
        ) * compute_cross_product(direction, self._to_next[vertices])
        return sides >= -1e-4 * np.abs(direction) ** 2


def get_airspace(zones: Sequence[Polygon]) -> Airspace:
    """Return a cached `Airspace` for `zones`, so that callers share its visibility results."""
    return _cached_airspace(
        tuple(tuple(tuple(map(tuple, ring)) for ring in zone) for zone in zones)
    )


_cached_airspace = functools.lru_cache(maxsize=2)(Airspace)
