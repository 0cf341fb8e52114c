"""The pilot package of each dock or base, verified from the exported files alone."""

import itertools
import json
import re
import uuid
import zipfile
from collections import defaultdict
from dataclasses import replace
from html import unescape

import numpy as np
import pyproj
import pytest
from mission_checks import find_conflicts, load_mission_items, read_sorties, simulate_mission
from problems import make_base, make_flyable_drone, make_point, make_problem, make_square_rings
from pymavlink import mavparm
from shapely.geometry import LineString, Point, Polygon
from shapely.ops import unary_union

from fire_patrol.solver import Drone, SolveSettings, read_problem, solve, write_plan, write_problem
from fire_patrol.solver.geometry.polygons import from_rings, to_rings
from fire_patrol.solver.io.presets import load_dock_preset
from fire_patrol.solver.io.problem_file import serialize_problem
from fire_patrol.solver.operations.export.dji_zones import DjiZoneExporter
from fire_patrol.solver.operations.missions.timetable import format_clock_time

UTM = pyproj.Proj("EPSG:32650")
BASE_NAME = "<b>Main & 站"
DOCKED_DRONE = load_dock_preset().apply_to(Drone(camera_fov_deg=90))
ZONES = make_square_rings(900, 0, 200), make_square_rings(0, -300, 280)


def export_packages(run, directory, drone, buffer_m=0, **parameters):
    """Run `exportmissions`, and return its outputs, the sorties and the package paths."""
    points = [make_point("a", 2000, 0), make_point("b", 2000, 800), make_point("c", -1500, 1200)]
    station = replace(make_base("B", 0, 0), name=BASE_NAME)
    case = make_problem(
        [station], points, drone=drone, no_fly_zones=ZONES, no_fly_buffer_m=buffer_m
    )
    write_problem(case, directory / "problem.json")
    write_plan(solve(case, SolveSettings(iterations=0)).plan, directory / "plan.json")
    files = {name.upper(): str(directory / f"{name}.json") for name in ("problem", "plan")}
    outputs = run(
        "exportmissions",
        **files,
        **parameters,
        OUTPUT=str(directory),
        TIMETABLE=str(directory / "t.csv"),
    )
    return outputs, read_sorties(directory / "t.csv"), sorted(directory.glob("packs/*"))


def parse_table_rows(html):
    rows = (re.findall(r"<td.*?>(.*?)</td>", row) for row in html.split("<tr"))
    return [[unescape(re.sub("<.*?>", "", cell)).strip() for cell in row] for row in rows]


def parse_zone_polygons(content):
    rings = (feature["geometry"]["coordinates"] for feature in json.loads(content)["features"])
    return [Polygon(np.column_stack(UTM(*np.transpose(ring)))) for (ring,) in rings]


@pytest.mark.parametrize("buffer_m", [0, 50])
def test_dock_package_contains_its_tasks_and_dji_zones(run_algorithm, tmp_path, buffer_m):
    _, sorties, packages = export_packages(run_algorithm, tmp_path, DOCKED_DRONE, buffer_m)
    tracks = {path.stem: simulate_mission(path) for path in tmp_path.glob("*.waypoints")}
    assert find_conflicts(sorties, tracks, delay_s=30) == set()
    assert (
        len(packages)
        == len({sortie["drone"] for sortie in sorties})
        == len({sortie["pad"] for sortie in sorties})
        > 1
    )
    assert {sortie["lost_link"] for sortie in sorties} == {"return", "continue"}
    for package in packages:
        dock_sorties = [
            sortie for sortie in sorties if package.name.startswith(sortie["drone"] + "-")
        ]
        next_s = [sortie["takeoff"] for sortie in dock_sorties[1:]] + [
            dock_sorties[0]["takeoff"] + 86_400
        ]
        assert all(
            sortie["landing"] + 60 * DOCKED_DRONE.turnaround_min <= next_takeoff_s
            for sortie, next_takeoff_s in zip(dock_sorties, next_s, strict=True)
        )
        takeoff_times = defaultdict(list)
        for sortie in dock_sorties:
            takeoff_times[sortie["mission"], sortie["lost_link"], sortie["return_height_m"]].append(
                format_clock_time(sortie["takeoff"])
            )
        expected_files = {f"{name}.kmz" for name, *_ in takeoff_times} | {
            "sheet.html",
            "dji-zones.json",
        }
        assert {path.name for path in package.iterdir()} == expected_files

        briefing_html = (package / "sheet.html").read_text("utf-8")
        assert BASE_NAME not in briefing_html
        assert f"Dock {dock_sorties[0]['drone']} at {BASE_NAME}" in unescape(briefing_html)
        tasks = {row[0]: row[2:] for row in parse_table_rows(briefing_html) if len(row) == 6}
        zones = unary_union(parse_zone_polygons((package / "dji-zones.json").read_bytes()))
        assert zones.contains(from_rings(ZONES).buffer(-buffer_m))
        for (name, action, height), times in takeoff_times.items():
            expected_action = {"return": "Return home", "continue": "Continue"}[action]
            action_cell, height_cell, limit_cell, times_cell = tasks[name]
            assert (action_cell, int(height_cell)) == (expected_action, int(height))
            assert times_cell == ", ".join(times)
            assert int(limit_cell) >= max(int(height), tracks[name][:, 2].max())
            waylines = zipfile.ZipFile(package / f"{name}.kmz").read("wpmz/waylines.wpml").decode()
            assert f"<wpml:globalRTHHeight>{height}<" in waylines
            assert ("goContinue" in waylines) == (action == "continue")
            assert re.search("startActionGroup.*startRecord.*startActionGroup", waylines, re.S)
            assert zones.distance(LineString(tracks[name][:, :2])) >= 5
            assert zones.distance(Point(tracks[name][0, :2])) >= 10
        assert briefing_html.count('stroke-width="0.8"') == len(
            takeoff_times
        )  # each mission is on the map


def test_base_package_contains_ardupilot_parameters_and_fence_clear_of_path(
    run_algorithm, tmp_path
):
    _, sorties, (package,) = export_packages(
        run_algorithm, tmp_path, make_flyable_drone(camera_fov_deg=90), FORMATS=[1], LANGUAGE=2
    )
    assert {path.suffix for path in package.iterdir()} == {".waypoints", ".param", ".txt", ".html"}
    assert '<html lang="zh-CN">' in (package / "sheet.html").read_text("utf-8")
    for sortie in {row["mission"]: row for row in sorties}.values():
        values = mavparm.MAVParmDict()
        assert values.load(str(package / f"{sortie['mission']}.param"))
        assert values["FS_OPTIONS"] == {"return": 16, "continue": 19}[sortie["lost_link"]]
        assert values["RTL_ALT"] == 100 * int(sortie["return_height_m"])
        assert [values[key] for key in ("FENCE_ENABLE", "FENCE_TYPE", "FS_GCS_ENABLE")] == [1, 5, 1]
        assert (values["BATT_FS_LOW_ACT"], values["BATT_FS_CRT_ACT"]) == (2, 1)  # RTL, land
        max_height_m = simulate_mission(package / f"{sortie['mission']}.waypoints")[:, 2].max()
        assert max(max_height_m, values["RTL_ALT"] / 100) < values["FENCE_ALT_MAX"] <= 125

        (fence,) = package.glob(f"{sortie['route']}-*-fence.txt")
        vertices = [item for item in load_mission_items(fence) if item.command == 5002]
        path = LineString(simulate_mission(package / f"{sortie['mission']}.waypoints")[:, :2])
        assert vertices
        while vertices:
            count = int(vertices[0].param1)
            ring, vertices = vertices[:count], vertices[count:]
            assert Polygon([UTM(vertex.y, vertex.x) for vertex in ring]).distance(path) >= 5


def test_battery_swapping_dock_uses_dedicated_batteries(run_algorithm, tmp_path):
    swapping_drone = replace(DOCKED_DRONE, turnaround_min=3, recharge_min=27, dji_camera_code=122)
    outputs, sorties, packages = export_packages(
        run_algorithm, tmp_path, swapping_drone, FORMATS=[2]
    )
    assert "A dock must swap among up to 2 batteries" in outputs.warnings
    for battery in {sortie["battery"] for sortie in sorties}:
        battery_sorties = [sortie for sortie in sorties if sortie["battery"] == battery]
        assert len({sortie["drone"] for sortie in battery_sorties}) == 1
        assert all(
            a["landing"] + 30 * 60 <= b["takeoff"] for a, b in itertools.pairwise(battery_sorties)
        )
    template = zipfile.ZipFile(next(packages[0].glob("*.kmz"))).read("wpmz/template.kml").decode()
    assert re.findall(r"EnumValue>(\d+)", template) == ["130", "0", "122", "0"]
    assert "<wpml:imageFormat>ir<" in template


def test_zones_over_dji_limits_are_split_or_counted_as_omitted():
    station = make_base("B", 0, 0)
    disc = Point(station.x, station.y + 2000).buffer(1000, 200)
    small_zones = [make_square_rings(200 * n, -1000, 20) for n in range(-60, 60)]

    def build_zone_file(zones):
        case = make_problem([station], [make_point("a", 500, 0)], no_fly_zones=tuple(zones))
        return DjiZoneExporter(case, lambda xy: UTM(*xy, inverse=True)).build_file(station)

    disc_file = build_zone_file(to_rings(disc))
    pieces = parse_zone_polygons(disc_file.content)
    assert max(len(piece.exterior.coords) for piece in pieces) <= 255
    assert unary_union(pieces).symmetric_difference(disc).area < 1e-4 * disc.area
    features = json.loads(disc_file.content)["features"]
    assert len({uuid.UUID(feature["id"]) for feature in features}) == len(features) > 3
    truncated_file = build_zone_file(small_zones)
    assert (
        len(parse_zone_polygons(truncated_file.content)),
        disc_file.omitted_count,
        truncated_file.omitted_count,
    ) == (100, 0, 15)
    assert build_zone_file([]) is None


def test_standby_dock_package_contains_zones(run_algorithm, tmp_path):
    station = make_base("B", 0, 0)
    calls = {"drones": 1, "calls": [[station.x + 500, station.y + 500, 1]]}
    case = make_problem(
        [station], [make_point("a", 500, 500)], drone=DOCKED_DRONE, no_fly_zones=ZONES
    )
    document = json.loads(serialize_problem(case)) | {"standby": calls}
    (tmp_path / "problem.json").write_text(json.dumps(document))
    plan = solve(read_problem(tmp_path / "problem.json"), SolveSettings(iterations=0)).plan
    write_plan(plan, tmp_path / "plan.json")
    files = {name.upper(): str(tmp_path / f"{name}.json") for name in ("problem", "plan")}
    run_algorithm("exportplan", **files, LOAD_LAYERS=False, OUTPUT=str(tmp_path))
    (package,) = tmp_path.glob("missions/packs/*")
    assert len(parse_zone_polygons((package / "dji-zones.json").read_bytes())) == len(ZONES)
    assert "No patrols start here" in (package / "sheet.html").read_text("utf-8")
