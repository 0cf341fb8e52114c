"""Generate the demo city, in metres from its centre."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

import numpy as np
from scipy.cluster.vq import kmeans2
from shapely import affinity
from shapely.geometry import LineString, MultiPoint, Point, Polygon
from shapely.ops import voronoi_diagram
from shapely.prepared import prep

from ...solver.geometry.polygons import extract_polygons

AREA_KM2, STATION_COUNT = 195.0, 45
_HALF_WIDTH_M = 10_000
# Districts: x, y and radius in metres.
_DOWNTOWN, _OLD_TOWN, _NEW_TOWN = (600, -300, 1900), (-2600, 2300, 1700), (3900, -3600, 1500)
_PORT, _INDUSTRIAL_ZONE = (4700, 2600, 1400), (-3800, -4000, 1200)
# Three years of fires, including a hotspot (_WORKSHOPS) that no indicator shows.
_FIRE_COUNT, _FIRST_DAY, _FIRE_DAYS = 1800, datetime(2022, 1, 1), 1096
_WORKSHOPS = (-4600, -600, 500)
_PEAK_HOUR = 18
_TURNOUT_MIN = 2.5
_MINUTES_PER_KM = 2.8  # of straight-line distance, in traffic

Rows = list[tuple[Any, list[Any]]]


@dataclass(frozen=True)
class SyntheticCity:
    """The demo city's layers. Each row is a shapely geometry and its attribute values."""

    area: Polygon
    census: Rows  # people
    stations: Rows  # name
    roads: Rows  # speed
    buildings: Rows  # height, year
    hazards: Rows  # kind, weight
    fires: Rows  # time, first engine's response in minutes
    light: np.ndarray  # rows from north to south, covering ±`LIGHT_HALF_WIDTH_M`


LIGHT_HALF_WIDTH_M, LIGHT_PIXEL_M = _HALF_WIDTH_M, 400


def generate_city() -> SyntheticCity:
    """Return the demo city, which is the same on every call."""
    # RandomState's stream is frozen, so every numpy version generates the same city.
    rng = np.random.RandomState(2026)
    angle = np.linspace(0, 2 * np.pi, 180, endpoint=False)
    radius = (
        1 + 0.08 * np.sin(2 * angle + 1) + 0.06 * np.sin(3 * angle) + 0.025 * np.sin(7 * angle + 2)
    )
    outline = Polygon(np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]))
    area = affinity.scale(outline, *[np.sqrt(AREA_KM2 * 1e6 / outline.area)] * 2, origin=(0, 0))

    centres = (
        np.arange(2 * LIGHT_HALF_WIDTH_M // LIGHT_PIXEL_M) + 0.5
    ) * LIGHT_PIXEL_M - LIGHT_HALF_WIDTH_M
    pixels = np.stack(np.meshgrid(centres, -centres), axis=-1)
    light = 60 * _compute_activity(pixels) + 25 * _compute_proximity(pixels, _PORT)
    census, stations = _generate_census(rng, area), _generate_stations(rng, area)
    return SyntheticCity(
        area,
        census,
        stations,
        _generate_roads(rng, area),
        _generate_buildings(rng, area),
        _generate_hazards(rng, area),
        _generate_fires(area, stations),
        light * rng.lognormal(0, 0.12, light.shape),
    )


def _compute_proximity(xy: np.ndarray, district: tuple[float, float, float]) -> np.ndarray:
    """Return the Gaussian weight of each point in `xy` for `district` (x, y, radius)."""
    return np.exp(-((xy - district[:2]) ** 2).sum(axis=-1) / (2 * district[2] ** 2))


def _compute_activity(xy: np.ndarray) -> np.ndarray:
    """Return the relative intensity of urban activity at each point in `xy`."""
    centres = (
        _compute_proximity(xy, _DOWNTOWN)
        + 0.75 * _compute_proximity(xy, _OLD_TOWN)
        + 0.6 * _compute_proximity(xy, _NEW_TOWN)
    )
    return 0.08 + 0.35 * _compute_proximity(xy, (0, 0, 5500)) + centres


def _sample_points(rng: Any, area: Polygon, count: int, density: Any) -> np.ndarray:
    """Return up to `count` points in `area`, by rejection sampling from the function `density`."""
    xy = rng.uniform(-_HALF_WIDTH_M, _HALF_WIDTH_M, (25 * count, 2))
    weight = density(xy)
    prepared_area = prep(area)
    accepted = (
        position
        for position in xy[rng.random_sample(len(xy)) * weight.max() < weight]
        if prepared_area.contains(Point(position))
    )
    return np.array(list(islice(accepted, count)))


def _generate_census(rng: Any, area: Polygon) -> Rows:
    """Return Voronoi census tracts with their populations."""
    seeds = _sample_points(rng, area, 420, lambda xy: np.sqrt(_compute_activity(xy)))
    cells = sorted(
        voronoi_diagram(MultiPoint(seeds.tolist()), area).geoms, key=lambda cell: cell.centroid.x
    )
    rows: Rows = []
    for tract in (part for cell in cells for part in extract_polygons(cell.intersection(area))):
        xy = np.array(tract.centroid.coords[0])
        per_km2 = (
            42_000
            * _compute_activity(xy)
            * (1 - 0.8 * _compute_proximity(xy, _PORT))
            * rng.lognormal(0, 0.2)
        )
        rows.append((tract, [round(per_km2 * tract.area / 1e6)]))
    return rows


def _generate_stations(rng: Any, area: Polygon) -> Rows:
    """Return stations at the k-means centres of sampled residences, from north to south."""
    residences = _sample_points(rng, area, 900, _compute_activity)
    positions = kmeans2(residences, residences[:STATION_COUNT], iter=3, minit="matrix")[0]
    positions = positions[np.argsort(-positions[:, 1])]
    return [
        (Point(position), [f"Station {number}"]) for number, position in enumerate(positions, 1)
    ]


def _generate_roads(rng: Any, area: Polygon) -> Rows:
    """Return a curved street grid and two ring roads, with speeds in km/h."""
    lines = []
    along = np.linspace(-_HALF_WIDTH_M, _HALF_WIDTH_M, 41)
    for index, offset in enumerate(np.arange(-_HALF_WIDTH_M, _HALF_WIDTH_M, 400)):
        for order in (slice(None), slice(None, None, -1)):
            bend = offset + 120 * np.sin(along / 2500 + rng.uniform(0, 1.5))
            lines.append(
                (LineString(np.column_stack([along, bend])[:, order]), 30 if index % 4 else 45)
            )
    lines += [(Point(0, 0).buffer(radius).exterior, 60) for radius in (3200, 6200)]
    clipped = [
        (affinity.rotate(LineString(line.coords), 14, (0, 0)).intersection(area), kmh)
        for line, kmh in lines
    ]
    return [
        (part, [kmh])
        for line, kmh in clipped
        for part in getattr(line, "geoms", [line])
        if part.length
    ]


def _generate_buildings(rng: Any, area: Polygon) -> Rows:
    """Return building points with their height in metres and year built."""
    xy = _sample_points(rng, area, 9000, lambda xy: np.sqrt(_compute_activity(xy)))
    height = (
        10 + 45 * _compute_proximity(xy, _DOWNTOWN) + 35 * _compute_proximity(xy, _NEW_TOWN)
    ) * rng.lognormal(0, 0.3, len(xy))
    age = (
        14
        + 65 * _compute_proximity(xy, _OLD_TOWN)
        + 28 * _compute_proximity(xy, (0, 0, 3800))
        + 25 * _compute_proximity(xy, _INDUSTRIAL_ZONE)
    )
    years = 2025 - age * rng.lognormal(0, 0.25, len(xy))
    return [
        (Point(position), [round(height_m, 1), int(year)])
        for position, height_m, year in zip(xy, height.tolist(), years, strict=True)
    ]


def _generate_hazards(rng: Any, area: Polygon) -> Rows:
    """Return hazard points with their kind and weight."""
    kinds = (
        ("fuel", 3.0, 70, lambda xy: np.ones(len(xy))),
        (
            "industry",
            2.0,
            150,
            lambda xy: (
                0.02 + _compute_proximity(xy, _PORT) + _compute_proximity(xy, _INDUSTRIAL_ZONE)
            ),
        ),
        ("hospital", 2.0, 40, _compute_activity),
        ("mall", 1.0, 110, lambda xy: _compute_activity(xy) ** 2),
    )
    return [
        (Point(position), [kind, weight])
        for kind, weight, count, density in kinds
        for position in _sample_points(rng, area, count, density)
    ]


def _generate_fires(area: Polygon, stations: Rows) -> Rows:
    """Return fire points with their time and response minutes.

    They use a separate random generator, so the other layers do not depend on them.
    """
    rng = np.random.RandomState(119)

    def compute_density(xy: np.ndarray) -> np.ndarray:
        """Return the relative fire density at `xy` from residential and industrial activity."""
        residential = _compute_activity(xy) * (1 + _compute_proximity(xy, _OLD_TOWN))
        return (
            residential
            + 0.3 * (_compute_proximity(xy, _PORT) + _compute_proximity(xy, _INDUSTRIAL_ZONE))
            + 1.2 * _compute_proximity(xy, _WORKSHOPS)
        )

    xy = _sample_points(rng, area, _FIRE_COUNT, compute_density)
    # _PEAK_HOUR has 3 times the fires of the quietest hour, as in real cities.
    hour_weights = 2 + np.cos(2 * np.pi * (np.arange(24) - _PEAK_HOUR) / 24)
    hours = 24 * rng.randint(0, _FIRE_DAYS, len(xy)) + rng.choice(
        24, len(xy), p=hour_weights / hour_weights.sum()
    )
    minutes = np.sort(60 * hours + rng.randint(0, 60, len(xy))).tolist()
    station_xy = np.array([position.coords[0] for position, _ in stations])
    nearest_km = np.linalg.norm(xy[:, None] - station_xy, axis=-1).min(axis=1) / 1000
    responses = (_TURNOUT_MIN + _MINUTES_PER_KM * nearest_km) * rng.lognormal(0, 0.25, len(xy))
    return [
        (Point(position), [f"{_FIRST_DAY + timedelta(minutes=minute):%Y-%m-%d %H:%M}", response])
        for position, minute, response in zip(xy, minutes, responses.round(1).tolist(), strict=True)
    ]
