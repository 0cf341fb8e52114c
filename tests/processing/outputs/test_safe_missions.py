"""For any terrain and height input, missions are safe in the true environment or are rejected."""

from dataclasses import dataclass

import numpy as np
import pyproj
import pytest
from builders import FLYABLE_DRONE, X, Y, create_layer, make_box_wkt, make_point_wkt, write_raster
from mission_checks import TAKEOFF, WAYPOINT, load_mission_items
from osgeo import gdal, osr
from qgis.core import QgsProcessingException
from vector_files import format_geojson
from zone_problem import read_zone_problem

from fire_patrol.solver import NoPlanError, SolveSettings, solve, write_plan, write_problem

pytestmark = pytest.mark.usefixtures("inline_solver")

SIDE_M, MARGIN_M, CELL_M, FOOT_M = 2000, 1500, 25, 0.3048
CLEARANCE_M, CEILING_M = 30, 120
UTM = pyproj.Proj("EPSG:32650")
UTM_IN_FEET = "+proj=utm +zone=50 +datum=WGS84 +units=ft"
TERRAIN_FORMATS = [
    "metres",
    "band in feet",
    "prj in feet",
    "chosen feet",
    "scaled",
    "plane in feet",
    "shade",
]


@dataclass
class SyntheticEnvironment:
    """The true terrain, buildings and zones of a test case.

    A position is a complex number, in metres from the test origin. A square is (center, half side).
    """

    hills: list
    hole: tuple
    towers: list  # squares, with their heights
    zones: list  # squares, with their floors above the ground

    def compute_elevation(self, positions):
        return 200 + sum(
            h * np.exp(-(np.abs(positions - center) ** 2) / w**2) for center, h, w in self.hills
        )


def compute_distance_to_square(positions, center, half):
    offsets = positions - center
    return np.hypot(*(np.maximum(np.abs(d) - half, 0) for d in (offsets.real, offsets.imag)))


def generate_environment(rng):
    def sample_position():
        return complex(*(CELL_M * rng.integers(0, SIDE_M // CELL_M, 2)))

    hills = [(sample_position(), rng.uniform(30, 160), rng.uniform(400, 900)) for _ in range(3)]
    houses = [(sample_position(), 10, float(rng.integers(6, 20))) for _ in range(20)]
    tall = float(rng.choice([60, 88, 98, 99, 127, 255]))
    towers = [(sample_position(), 50, tall) for _ in range(6)]
    zones = [(sample_position(), 150, int(rng.choice([0, 60, 119, 121, 300]))) for _ in range(3)]
    return SyntheticEnvironment(
        hills, (hills[0][0], CELL_M * rng.integers(2, 14)), houses + towers, zones
    )


def compute_cell_centers():
    along = np.arange(-MARGIN_M, SIDE_M + MARGIN_M, CELL_M) + CELL_M / 2
    return along + 1j * along[::-1, None]


def write_grid(path, values, nodata=None):
    return write_raster(path, values, CELL_M, X - MARGIN_M, Y + SIDE_M + MARGIN_M, nodata=nodata)


def write_terrain_inputs(environment, terrain_format, rng, directory):
    values = environment.compute_elevation(compute_cell_centers()) / (
        FOOT_M if "feet" in terrain_format else 1
    )
    values = (10 * values).round() if terrain_format == "scaled" else values
    fill, declared = [(-9999, -9999), (-32768, None), (0, None), (-1, None), (np.nan, None)][
        rng.integers(5)
    ]
    values[compute_distance_to_square(compute_cell_centers(), *environment.hole) == 0] = fill
    path = write_grid(directory / "t.tif", values, declared)
    dataset = gdal.Open(path, gdal.GA_Update)
    if terrain_format == "band in feet":
        dataset.GetRasterBand(1).SetUnitType("US survey foot")
    elif terrain_format == "scaled":
        dataset.GetRasterBand(1).SetScale(0.1)
    elif terrain_format == "plane in feet":
        crs = osr.SpatialReference()
        crs.ImportFromProj4(UTM_IN_FEET)
        dataset.SetSpatialRef(crs)
        dataset.SetGeoTransform([coefficient / FOOT_M for coefficient in dataset.GetGeoTransform()])
    elif terrain_format == "shade":
        gdal.DEMProcessing(path := str(directory / "s.tif"), dataset, "hillshade")
    elif terrain_format == "prj in feet":
        gdal.Translate(path := str(directory / "t.asc"), dataset, format="AAIGrid")
        with (directory / "t.prj").open("a") as stream:
            stream.write(',VERTCS["h",VDATUM["d"],PARAMETER["Direction",1.0],UNIT["Foot",0.3048]]')
    return {"TERRAIN": path, "TERRAIN_UNIT": 2 if terrain_format == "chosen feet" else 0}


def write_height_inputs(environment, rng, directory):
    height_format = rng.choice(["raster", "metres", "feet", "floors"])
    if height_format == "raster":
        values = np.zeros(compute_cell_centers().shape)
        for center, half, height in environment.towers:
            covered = (
                compute_distance_to_square(compute_cell_centers(), center, half + CELL_M / 2 - 0.01)
                == 0
            )
            values[covered] = np.maximum(values[covered], height)
        return {"HEIGHT_RASTER": write_grid(directory / "h.tif", values)}
    template = {"metres": "{m:g}", "feet": "{ft:.1f} ft", "floors": "{floors:.2f}"}[height_format]
    rows = [
        (
            make_box_wkt(
                position.real - half,
                position.imag - half,
                position.real + half,
                position.imag + half,
            ),
            template.format(m=m, ft=m / FOOT_M, floors=m / 3),
        )
        for position, half, m in environment.towers
    ]
    field = "levels" if height_format == "floors" else "height"  # and the unit is left at metres
    return {"HEIGHT": create_layer("Polygon", rows, **{field: str}), "HEIGHT_FIELD": field}


def write_zone_file(environment, directory):
    rows = []
    for center, half, floor_m in environment.zones:
        vertices = (
            complex(X, Y) + center + half * np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j])
        )
        ring = np.column_stack(UTM(vertices.real, vertices.imag, inverse=True)).tolist()
        limits = {"lower": floor_m, "lowerReference": "AGL", "uom": "m"}
        rows.append(("Z", {"type": "Polygon", "coordinates": [ring], "layer": limits}))
    (directory / "z.geojson").write_text(format_geojson(rows))
    return str(directory / "z.geojson")


def assert_mission_safe(path, environment):
    items = [item for item in load_mission_items(path)[1:] if item.command in (TAKEOFF, WAYPOINT)]
    xs, ys = UTM(*np.array([(item.y, item.x) for item in items]).T)
    vertices = xs - X + 1j * (ys - Y)
    along = np.concatenate([[0], np.cumsum(np.abs(np.diff(vertices)))])
    steps = np.union1d(np.arange(0, along[-1], 3), along)
    positions = np.interp(steps, along, vertices)
    elevations = environment.compute_elevation(vertices[0]) + np.interp(
        steps, along, [item.z for item in items]
    )
    heights_agl = elevations - environment.compute_elevation(positions)
    assert CLEARANCE_M <= heights_agl.min() <= heights_agl.max() <= CEILING_M
    assert compute_distance_to_square(positions, *environment.hole).min() > 0
    for center, half, height in environment.towers:
        near = compute_distance_to_square(positions, center, half) < CLEARANCE_M - 0.1
        assert (
            elevations[near] >= environment.compute_elevation(center) + height + CLEARANCE_M - 0.1
        ).all()
    for center, half, floor_m in environment.zones:
        assert (
            heights_agl[compute_distance_to_square(positions, center, half) == 0] < floor_m
        ).all()


def run_random_case(run_algorithm, seed, directory):
    """Export a random case, and assert that its missions are safe.

    Return the mission count or the error text.
    """
    rng, terrain_format = np.random.default_rng(seed), TERRAIN_FORMATS[seed % len(TERRAIN_FORMATS)]
    environment = generate_environment(rng)
    positions = [make_point_wkt(*xy) for xy in rng.uniform(0, SIDE_M, (5, 2))]
    try:
        problem, _ = read_zone_problem(
            write_zone_file(environment, directory),
            **FLYABLE_DRONE,
            POINTS=create_layer("Point", [(wkt, 1) for wkt in positions[:3]], level=int),
            STATIONS=create_layer("Point", list(zip(positions[3:], "AB", strict=True)), name_=str),
        )
        plan = solve(problem, SolveSettings(iterations=0, skip_unreachable=True)).plan
    except (NoPlanError, QgsProcessingException) as error:
        if "zone" not in str(error):
            raise
        return str(error)
    write_problem(problem, directory / "problem.json")
    write_plan(plan, directory / "plan.json")
    inputs = write_terrain_inputs(
        environment, terrain_format, rng, directory
    ) | write_height_inputs(environment, rng, directory)
    inputs |= {"PROBLEM": str(directory / "problem.json"), "PLAN": str(directory / "plan.json")}
    try:
        run_algorithm(
            "exportmissions",
            **inputs,
            FORMATS=[1],
            CAMERA_FOV_DEG=100,
            OUTPUT=str(directory / "out"),
        )
    except QgsProcessingException as error:
        cause = {"plane in feet": "TERRAIN_UNIT", "shade": "picture"}.get(
            terrain_format, "No route can be"
        )
        if cause not in str(error):
            raise
        assert not list(directory.rglob("*.waypoints"))
        return str(error)
    missions = list(directory.glob("out/*.waypoints"))
    for path in missions:
        assert_mission_safe(path, environment)
    return len(missions)


def test_missions_are_safe_in_random_environments(run_algorithm, tmp_path_factory):
    outcomes = [
        run_random_case(run_algorithm, seed, tmp_path_factory.mktemp("world"))
        for seed in (0, 1, 3, 4, 5, 6, 51)
    ]
    assert sum(isinstance(result, int) and result > 0 for result in outcomes) >= 4
