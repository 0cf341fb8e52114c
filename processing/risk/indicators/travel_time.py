"""Travel time from the nearest station, over roads that need not be topologically clean.

Lines are sampled at short intervals, and any two nodes within `_JOIN_M` are connected. This finds
every junction, whether or not the lines are split there, but also connects a bridge to the road
below it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

_STEP_M = 25.0
_JOIN_M = 18.0  # two crossing lines have nodes within half a step of the crossing
OFF_ROAD_KMH = 10.0
_NEAREST_NODE_COUNT, _CHUNK_SIZE = 6, 200_000

Edges = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class TravelTimes:
    """The travel time to each destination, with diagnostics on the road network."""

    minutes: np.ndarray
    # indices of the stations farther than snap_m from any road
    off_road_stations: np.ndarray
    disconnected_fraction: float  # of the road nodes, in components without a station


def compute_nearest_distance_m(stations: np.ndarray, destinations: np.ndarray) -> np.ndarray:
    """Return the straight-line distance from each of `destinations` to the nearest station."""
    return cKDTree(stations).query(destinations)[0]


def compute_travel_times(
    lines: Sequence[np.ndarray],
    speeds_kmh: np.ndarray,
    stations: np.ndarray,
    destinations: np.ndarray,
    snap_m: float,
    raise_if_cancelled: Callable[[], None],
) -> TravelTimes:
    """Return the minutes from the nearest of `stations` to each of `destinations`.

    Coordinates are (n, 2) arrays in metres. A station connects to the road nodes within `snap_m`.
    Off-road travel is at `OFF_ROAD_KMH`.
    """
    off_road_pace = _to_minutes_per_m(OFF_ROAD_KMH)
    nodes, pace, line_edges = _sample_lines(lines, _to_minutes_per_m(speeds_kmh))
    tree = _build_kd_tree(nodes)
    raise_if_cancelled()
    a, b = tree.query_pairs(_JOIN_M, output_type="ndarray").T
    edges = [line_edges, (a, b, np.hypot(*(nodes[a] - nodes[b]).T) * np.maximum(pace[a], pace[b]))]

    # A virtual source node represents all the stations.
    nearby_nodes = tree.query_ball_point(stations, snap_m)
    node_indices = np.array([index for indices in nearby_nodes for index in indices], int)
    station_indices = np.repeat(
        np.arange(len(stations)), [len(indices) for indices in nearby_nodes]
    )
    source = len(nodes)
    edges.append(
        (
            np.full(len(node_indices), source),
            node_indices,
            np.hypot(*(nodes[node_indices] - stations[station_indices]).T) * off_road_pace,
        )
    )
    raise_if_cancelled()

    minutes = compute_nearest_distance_m(stations, destinations) * off_road_pace
    off_road_stations = np.flatnonzero([not indices for indices in nearby_nodes])
    if not len(node_indices):
        return TravelTimes(minutes, off_road_stations, 1.0)
    component = connected_components(_build_graph(edges, source + 1), directed=False)[1]
    is_connected = (component == component[source])[:-1]
    if not is_connected.all():
        edges.append(_connect_components(nodes, component[:-1], is_connected, off_road_pace))
    node_minutes = dijkstra(_build_graph(edges, source + 1), directed=False, indices=source)[:-1]

    for start in range(0, len(destinations), _CHUNK_SIZE):
        raise_if_cancelled()
        chunk = slice(start, start + _CHUNK_SIZE)
        metres, nearest = tree.query(
            destinations[chunk], k=[*range(1, min(_NEAREST_NODE_COUNT, len(nodes)) + 1)]
        )
        minutes[chunk] = np.minimum(
            minutes[chunk], (node_minutes[nearest] + metres * off_road_pace).min(axis=1)
        )
    return TravelTimes(minutes, off_road_stations, float(1 - is_connected.mean()))


def _to_minutes_per_m(kmh: np.ndarray | float) -> np.ndarray:
    """Convert the speed `kmh`, in km/h, to travel time in minutes per metre."""
    return 0.06 / np.asarray(kmh)


def _build_kd_tree(xy: np.ndarray) -> cKDTree:
    """Return a k-d tree of the points `xy`, left unbalanced for faster construction."""
    return cKDTree(xy, balanced_tree=False, compact_nodes=False)  # builds several times faster


def _sample_lines(
    lines: Sequence[np.ndarray], line_pace: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Edges]:
    """Return equally spaced nodes along `lines`, their pace and their edges.

    The pace is in minutes per metre.
    """
    xy = np.concatenate(lines)
    last = np.cumsum([len(line) for line in lines]) - 1
    first = np.append(0, last[:-1] + 1)
    segment_lengths = np.hypot(*np.diff(xy, axis=0).T)
    # a gap between lines keeps `distance` strictly increasing across them
    segment_lengths[last[:-1]] = 1.0
    distance = np.append(0, np.cumsum(segment_lengths))
    length = distance[last] - distance[first]
    steps = np.maximum(np.ceil(length / _STEP_M).astype(int), 1)
    line = np.repeat(np.arange(len(lines)), steps + 1)
    step_index = np.arange(len(line)) - (np.cumsum(steps + 1) - steps - 1)[line]
    node_distances = distance[first][line] + step_index * (length / steps)[line]
    nodes = np.column_stack(
        [
            np.interp(node_distances, distance, xy[:, 0]),
            np.interp(node_distances, distance, xy[:, 1]),
        ]
    )
    end = np.flatnonzero(step_index > 0)
    return nodes, line_pace[line], (end - 1, end, (length / steps * line_pace)[line[end]])


def _connect_components(
    nodes: np.ndarray, component: np.ndarray, is_connected: np.ndarray, pace: np.ndarray
) -> Edges:
    """Return an off-road edge for each component without a station.

    Each is the shortest edge from that component to the connected nodes.
    """
    disconnected, connected = np.flatnonzero(~is_connected), np.flatnonzero(is_connected)
    metres, nearest = _build_kd_tree(nodes[connected]).query(nodes[disconnected])
    order = np.argsort(metres, kind="stable")
    best = order[np.unique(component[disconnected][order], return_index=True)[1]]
    return disconnected[best], connected[nearest[best]], metres[best] * pace


def _build_graph(edges: Sequence[Edges], node_count: int) -> sparse.csr_array:
    """Return the adjacency matrix.

    Only the fastest of any parallel edges is retained, since scipy would sum them.
    """
    start, end, minutes = map(np.concatenate, zip(*edges, strict=True))
    order = np.lexsort((minutes, end, start))
    start, end, minutes = start[order], end[order], minutes[order]
    is_fastest = np.append(True, (np.diff(start) != 0) | (np.diff(end) != 0))
    indices = start[is_fastest].astype(np.int32), end[is_fastest].astype(np.int32)
    return sparse.csr_array((minutes[is_fastest] + 1e-9, indices), (node_count, node_count))
