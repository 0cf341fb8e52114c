"""Buffer no-fly zones without exceeding the solver's vertex limit."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from shapely.geometry import Point as ShapelyPoint
from shapely.prepared import prep

from ...solver.geometry.polygons import count_vertices, simplify_shape
from ...solver.model.problem import MAX_ZONE_VERTICES

EDGE_MARGIN_M = 1.0
_QUADRANT_SEGMENTS = 6
_FINE_QUADRANT_SEGMENTS = 64
_MIN_CLEARANCE_M = 0.2  # the solver treats a point this close to an edge as on the edge
# how far a notch extends past the buffer's boundary, so that it opens outwards
_NOTCH_M = 10.0
_MITRE_LIMIT = 2.0  # in buffer widths; a sharper vertex is bevelled
_TOLERANCES_M = (None, 1.0, 3.0, 10.0, 25.0)  # from fine to coarse; None selects round joins


@dataclass(frozen=True)
class BufferedZones:
    """Buffered zones. `extra_m` is the excess width along the edges, or 0 with round joins."""

    shape: Any
    extra_m: float = 0.0


def buffer_zones(
    zones: Any,
    buffer_m: float,
    stations: Sequence[ShapelyPoint],
    raise_if_cancelled: Callable[[], None],
) -> BufferedZones | None:
    """Return the most precise buffer of `zones` by `buffer_m`.

    Return None if all candidate buffers have too many vertices.

    The result contains none of the `stations` that are farther than `buffer_m` from the zones.
    """

    def try_tolerance(tolerance_m: float | None) -> BufferedZones | None:
        """Buffer the zones at `tolerance_m` (None: round); return None if too many vertices."""
        raise_if_cancelled()
        shape = (
            _buffer_round(zones, buffer_m)
            if tolerance_m is None
            else _buffer_mitred(zones, buffer_m, tolerance_m)
        )
        if count_vertices(shape) <= MAX_ZONE_VERTICES:
            shape = _exclude_stations(stations, shape, zones, buffer_m)
        extra_m = 2 * tolerance_m + (buffer_m + tolerance_m) / 100 if tolerance_m else 0.0
        return BufferedZones(shape, extra_m) if count_vertices(shape) <= MAX_ZONE_VERTICES else None

    if count_vertices(zones) <= MAX_ZONE_VERTICES:
        return next(filter(None, map(try_tolerance, _TOLERANCES_M)), None)
    # Start with the coarsest tolerance: it is the fastest, and determines whether any can fit.
    best = None
    for tolerance_m in reversed(_TOLERANCES_M):
        if (finer := try_tolerance(tolerance_m)) is None:
            break
        best = finer
    return best


def _buffer_round(zones: Any, buffer_m: float) -> Any:
    """Return a simplified buffer with round joins, at least `buffer_m` wide."""
    if not buffer_m:
        return zones
    # Simplification and the arcs' chords both shrink the buffer, so `radius` compensates.
    tolerance_m = min(buffer_m / 50, 2.0)
    radius = (buffer_m + 2 * tolerance_m) / math.cos(math.pi / 4 / _QUADRANT_SEGMENTS * 1.5)
    return simplify_shape(
        simplify_shape(zones, tolerance_m).buffer(radius, _QUADRANT_SEGMENTS), tolerance_m
    )


def _buffer_mitred(zones: Any, buffer_m: float, tolerance_m: float) -> Any:
    """Return a buffer with mitred joins, so that a square still has 4 vertices.

    The radius is 1% larger, because GEOS simplifies a buffer by up to 1%.
    """
    radius = 1.01 * (buffer_m + tolerance_m)
    simplified_zones = simplify_shape(zones, tolerance_m)
    return simplified_zones.buffer(radius, join_style="mitre", mitre_limit=_MITRE_LIMIT)


def _exclude_stations(
    stations: Sequence[ShapelyPoint], buffered: Any, zones: Any, buffer_m: float
) -> Any:
    """Trim `buffered` to its exact width around each station that only the excess width covers."""
    prepared_buffer = prep(buffered.buffer(EDGE_MARGIN_M, 1))
    for station in stations:
        if (
            prepared_buffer.intersects(station)
            and zones.distance(station) > buffer_m + _MIN_CLEARANCE_M
        ):
            notch = station.buffer(buffered.boundary.distance(station) + _NOTCH_M, 2)
            nearby_zones = zones.intersection(notch.buffer(2 * buffer_m))
            exact_buffer = nearby_zones.buffer(
                buffer_m / math.cos(math.pi / 4 / _FINE_QUADRANT_SEGMENTS * 1.5),
                _FINE_QUADRANT_SEGMENTS,
            )
            buffered = buffered.difference(notch.difference(exact_buffer))
    return buffered
