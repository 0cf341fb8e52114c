"""Choose the take-off and landing positions at a base."""

from __future__ import annotations

import math

import numpy as np
from shapely.geometry import Point as ShapelyPoint

from ...model.problem import Base
from .mission import FlightEnvironment

PAD_SPACING_M = 35.0
# Low buildings surround every station, so pads avoid only those taller than this.
LOW_BUILDING_M = 30.0
_RING_COUNT = 3
_DOCK_CLEARANCE_M = 10.0  # DJI rejects a zone that is closer to a dock
MAX_PAD_DISTANCE_M = _RING_COUNT * PAD_SPACING_M


def find_pad_sites(base: Base, environment: FlightEnvironment, drone_count: int) -> list[complex]:
    """Return pad positions on a hexagonal lattice around `base`, best first.

    Sites away from buildings come first, then those nearest to the station. None is in a zone, and
    none is near a tall building unless all are. Docked drones get one each, if enough sites exist.
    """
    is_docked = environment.speed_profile.drone.docked
    requested_count = drone_count if is_docked else environment.settings.max_pads
    # n rings hold about 3n² sites, and half of them may be unusable.
    ring_count = (
        max(_RING_COUNT, math.ceil(math.sqrt(2 * requested_count / 3)))
        if is_docked
        else _RING_COUNT
    )
    steps = np.arange(-ring_count, ring_count + 1)
    lattice = (steps[:, None] + steps * np.exp(1j * np.pi / 3)).ravel()
    lattice = lattice[np.lexsort((np.angle(lattice), np.abs(lattice).round(6)))]
    sites = complex(base.x, base.y) + PAD_SPACING_M * lattice[np.abs(lattice) < ring_count + 0.01]
    sites = sites[~environment.airspace.is_in_zone(sites)]
    if (
        is_docked
        and not environment.zones.is_empty
        and (margin_m := environment.compute_zone_margin_m(_DOCK_CLEARANCE_M))
    ):
        sites = sites[
            np.array(
                [environment.zones.distance(ShapelyPoint(site.real, site.imag)) for site in sites]
            )
            > margin_m
        ]
    # Exclude sites with a zone between them and the station: they could be cut off from it.
    station = np.full(len(sites), complex(base.x, base.y))
    sites = sites[~environment.metrics.airspace.is_blocked(station, sites)]
    is_clear = environment.surface.get_nearby_height_m(sites) <= LOW_BUILDING_M
    sites = sites[is_clear] if is_clear.any() else sites
    return sorted(sites.tolist(), key=environment.surface.is_near_building)[:requested_count]
