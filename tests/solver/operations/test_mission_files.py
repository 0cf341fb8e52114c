"""Exported mission files, and the Processing algorithms that write them."""

import itertools
import json
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
from builders import X, Y, create_layer, make_box_wkt, read_features, write_raster
from mission_checks import (
    assert_flyable,
    load_mission_items,
    open_mavsdk_importer,
    read_sorties,
    simulate_mission,
)
from problems import make_base, make_flyable_drone, make_point, make_problem, make_square_rings
from qgis.core import QgsProcessingException
from shapely import wkt
from shapely.geometry import LineString, Polygon

from fire_patrol.processing.parameters import flying
from fire_patrol.solver import Drone, SolveSettings, read_problem, solve, write_plan, write_problem
from fire_patrol.solver.io.presets import load_bundled_presets
from fire_patrol.ui.cli import main

ZONES = (
    make_square_rings(1000, 0, 200),
    (*make_square_rings(0, 2500, 400), *make_square_rings(0, 2500, 100)),
)
PRESETS = {preset.name: preset for preset in load_bundled_presets()}


def write_problem_and_plan(directory, drone, zones=()):
    """Solve a small problem, and return the two files' paths by parameter id, and the plan."""
    points = [make_point("a", 2000, 0), make_point("b", 2000, 1400, 1)]
    case = make_problem(
        [make_base("Main St.", 0, 0)], points, drone=drone, no_fly_zones=zones, no_fly_buffer_m=40
    )
    plan = solve(case, SolveSettings(iterations=0)).plan
    write_problem(case, directory / "problem.json")
    write_plan(plan, directory / "plan.json")
    return {name.upper(): str(directory / f"{name}.json") for name in ("problem", "plan")}, plan


def run_missions_command(files, file_format, output_directory, *flags):
    arguments = [
        "missions",
        *files.values(),
        "--format",
        file_format,
        "--output",
        output_directory,
        *flags,
    ]
    assert main(list(map(str, arguments))) == 0


@pytest.fixture(scope="module")
def exported_mission(tmp_path_factory):
    """The path of one mission without its suffix, exported in every format, and the plan."""
    directory = tmp_path_factory.mktemp("missions")
    files, plan = write_problem_and_plan(directory, make_flyable_drone(55), ZONES)
    for file_format in ("plan", "waypoints", "kmz"):
        run_missions_command(files, file_format, directory, "--height", 80, "--fov", 90)
    return directory / "R1-Main-St", plan


def test_waypoints_file_has_expected_commands_and_frames(exported_mission):
    path, plan = exported_mission[0].with_suffix(".waypoints"), exported_mission[1]
    items = assert_flyable(path, plan.longest_route_min)
    assert [item.command for item in (*items[:6], *items[-3:])] == [
        16,
        22,
        178,
        205,
        2500,
        16,
        16,
        2501,
        20,
    ]
    assert [item.frame for item in (*items[:6], items[-1])] == [0, 3, 2, 2, 2, 3, 2]
    assert items[3].param1 == -90
    assert (items[0].x, items[0].y) == (items[-3].x, items[-3].y)
    assert (items[0].x, items[0].y) == pytest.approx((38.84882, 117), abs=1e-5)
    assert {len(line.split("\t")) for line in path.read_text().splitlines()[1:]} == {12}


def test_pymavlink_and_mavsdk_load_every_file(exported_mission):
    paths = sorted(exported_mission[0].parent.glob("*.waypoints"))
    assert len(paths) > 2
    with open_mavsdk_importer() as importers:
        for path in paths:
            commands = [item.command for item in load_mission_items(path)]
            waypoint_items = importers.import_mission_planner_mission(str(path)).mission_items
            imported_plan = importers.import_qgroundcontrol_mission(str(path.with_suffix(".plan")))
            assert [item.command for item in imported_plan.mission_items] == commands[1:]
            assert [item.command for item in waypoint_items] in (commands, commands[1:])
            assert 9 <= len(imported_plan.geofence_items) <= 64


def test_ardupilot_fence_matches_plan_file_fence(exported_mission):
    polygons = json.loads(exported_mission[0].with_suffix(".plan").read_text())["geoFence"][
        "polygons"
    ]
    path = exported_mission[0].with_name("R1-Main-St-fence.txt")
    assert path.read_text().splitlines()[1].startswith("1\t0\t")  # Mission Planner drops a row 0
    items = load_mission_items(path)
    assert [
        (item.command, item.param1, [item.x, item.y]) for item in items if item.command != 16
    ] == [
        (5002, len(polygon["polygon"]), vertex)
        for polygon in polygons
        for vertex in polygon["polygon"]
    ]


def test_plan_file_path_clears_its_fence(exported_mission):
    document = json.loads(exported_mission[0].with_suffix(".plan").read_text())
    items, fence = document["mission"]["items"], document["geoFence"]
    assert (
        document["fileType"],
        document["version"],
        fence["version"],
        document["rallyPoints"]["version"],
    ) == ("Plan", 1, 2, 2)
    assert all(len(item["params"]) == 7 and item["autoContinue"] is True for item in items)
    assert {item["params"][6] for item in items if item["frame"] == 3} == {80}
    path = LineString([item["params"][5:3:-1] for item in items if item["frame"] == 3])
    assert len(fence["polygons"]) == 3  # the zone with a hole is cut in two
    for entry in fence["polygons"]:
        polygon = Polygon([vertex[::-1] for vertex in entry["polygon"]])
        assert (entry["version"], entry["inclusion"], polygon.exterior.is_ccw) == (1, False, False)
        assert entry["polygon"][0] != entry["polygon"][-1]
        assert polygon.distance(path) > 15 / 111_000


def read_kmz_documents(path):
    with zipfile.ZipFile(path) as archive:
        return {
            name: ElementTree.fromstring(archive.read(name))
            for name in archive.namelist()
            if not name.endswith("/")
        }


def test_kmz_template_and_waylines_have_same_waypoints(exported_mission):
    roots = read_kmz_documents(exported_mission[0].with_suffix(".kmz"))
    assert list(roots) == ["wpmz/template.kml", "wpmz/waylines.wpml"]
    template, waylines = (
        [element.text for element in root.findall(".//{*}coordinates")] for root in roots.values()
    )
    assert template == waylines
    assert template[0].startswith("117.0000000,38.8488")
    assert all(a != b for a, b in itertools.pairwise(template))
    for root in roots.values():
        assert [int(element.text) for element in root.findall(".//{*}index")] == list(
            range(len(template))
        )
        assert root.find(".//{http://www.dji.com/wpmz/1.0.2}globalRTHHeight").text == "80"
        assert root.find(".//{*}payloadSubEnumValue").text == "0"
        # a zone blocks the return
        assert root.find(".//{*}exitOnRCLost").text == "goContinue"
        actions = [element.text for element in root.findall(".//{*}actionActuatorFunc")]
        assert [*actions[:2], actions[-1]] == ["gimbalRotate", "startRecord", "stopRecord"]


def list_element_paths(element, prefix=""):
    """Return the element paths in order of first use, without the actions' parameters."""
    path = f"{prefix}/{element.tag.split('}')[1]}"
    descendants = (
        []
        if path.endswith("FuncParam")
        else [child_path for child in element for child_path in list_element_paths(child, path)]
    )
    return list(dict.fromkeys([path, *descendants]))


def test_files_match_structure_of_vendor_samples(exported_mission, shared_directory):
    samples = shared_directory / "data" / "missions"
    for name, root in read_kmz_documents(samples / "dji_psdk_waypoint_v3_test_file.kmz").items():
        expected = [
            path for path in list_element_paths(root) if not path.endswith(("Time", "TriggerParam"))
        ]
        assert [
            path
            for path in list_element_paths(
                read_kmz_documents(exported_mission[0].with_suffix(".kmz"))[name]
            )
            if path in expected
        ] == expected
    actual, sample = (
        json.loads(plan_path.read_text())
        for plan_path in (
            exported_mission[0].with_suffix(".plan"),
            samples / "qgroundcontrol_sample.plan",
        )
    )
    for key in ("mission", "geoFence", "rallyPoints"):
        assert actual[key].keys() == sample[key].keys()
    assert actual.keys() == sample.keys()
    assert actual["mission"]["items"][0].keys() <= sample["mission"]["items"][0].keys()


@pytest.mark.parametrize(
    ("name", "codes", "fov"),
    [
        ("DJI Matrice 4T", ["99", "1", "89"], 36),
        ("DJI Matrice 4TD with Dock 3", ["100", "1", "99"], 36),
        ("DJI Matrice 3TD with Dock 2", ["91", "1", "81"], 49),
        ("DJI Mavic 3T", ["77", "1", "67"], 49),
    ],
)
def test_preset_sets_camera_rates_and_dji_codes_through_problem_file(
    tmp_path, capsys, name, codes, fov
):
    drone = PRESETS[name].apply_to(Drone())
    files, plan = write_problem_and_plan(tmp_path, drone)
    assert read_problem(files["PROBLEM"]).drone == drone
    run_missions_command(files, "kmz", tmp_path)
    root = read_kmz_documents(tmp_path / "R1-Main-St.kmz")["wpmz/waylines.wpml"]
    tags = "droneEnumValue", "droneSubEnumValue", "payloadEnumValue"
    assert [root.find(f".//{{*}}{tag}").text for tag in tags] == codes
    captured = capsys.readouterr()
    assert f"the {fov}° camera" in captured.out
    assert ("a dock of its own" in captured.err) == ("Dock" in name)
    run_missions_command(files, "waypoints", tmp_path)
    flown_s = len(simulate_mission(tmp_path / "R1-Main-St.waypoints"))
    assert flown_s == pytest.approx(float(root.find(".//{*}duration").text), abs=3)
    assert flown_s <= 60 * plan.longest_route_min < 60 * 0.81 * drone.endurance_min


def test_preset_resets_previous_preset_and_retains_user_settings():
    dock, study = PRESETS["DJI Matrice 4TD with Dock 3"], PRESETS["The study's drone"]
    values = flying.build_preset_values(dock)
    assert (values["TURNAROUND_MIN"], values["RECHARGE_MIN"]) == (29, 0)
    values |= flying.build_preset_values(study)
    assert (values["TURNAROUND_MIN"], values["DJI_CAMERA_CODE"]) == (0, None)
    assert "RADIO_RANGE_M" not in values
    assert dock.apply_to(Drone(camera_fov_deg=60)).camera_fov_deg == 60
    assert [dock.apply_to(Drone(speed_kmh=speed_kmh)).speed_kmh for speed_kmh in (30, 50)] == [
        43.2,
        50,
    ]
    assert study.apply_to(Drone(speed_kmh=50)).speed_kmh == 30


@pytest.mark.parametrize("kind", ["layer", "raster"])
def test_missions_avoid_tower_from_layer_or_raster(run_algorithm, tmp_path, kind):
    tower = make_box_wkt(1600, 0, 2400, 800)
    buildings = {
        "HEIGHT_RASTER": write_raster(tmp_path / "h.tif", [[15, 15, 400]], 800),
        "HEIGHT_UNIT": 1,
    }
    if kind == "layer":
        rows = [(tower, "120 m"), (make_box_wkt(0, 500, 50, 550), "unknown")]
        buildings = {"HEIGHT": create_layer("Polygon", rows, h=str), "HEIGHT_FIELD": "h"}
    files, _ = write_problem_and_plan(tmp_path, make_flyable_drone(55, camera_fov_deg=90))
    outputs = run_algorithm(
        "exportmissions", **files, **buildings, COVERAGE="memory:", OUTPUT=str(tmp_path / "m")
    )
    paths = list(tmp_path.glob("m/*.waypoints"))
    assert len(paths) == outputs["MISSION_COUNT"] > 1
    assert (
        min(LineString(simulate_mission(path)[:, :2]).distance(wkt.loads(tower)) for path in paths)
        >= 30
    )
    assert ("1 buildings near the routes have no height" in outputs.warnings) == (kind == "layer")
    coverage_percent = {
        feature["point"]: feature["day_seen_pct"] for feature in read_features(outputs["COVERAGE"])
    }
    assert 40 < coverage_percent["a"] < 50
    assert "less than 98% of these cells: a (4" in outputs.warnings


def test_all_entry_points_write_identical_timetable(run_algorithm, tmp_path):
    files, _ = write_problem_and_plan(tmp_path, make_flyable_drone(40, turnaround_min=5), ZONES)
    elevations = np.tile(50 + np.arange(80) * 2.0, (80, 1))
    terrain = write_raster(tmp_path / "ground.tif", elevations, 100, X - 2000, Y + 5000)
    header = f"ncols 80\nnrows 80\nxllcorner {X - 2000}\nyllcorner {Y - 3000}\ncellsize 100"
    np.savetxt(tmp_path / "ground.asc", elevations, header=header, comments="")
    parameters = {**files, "TERRAIN": terrain, "FLIGHT_HEIGHT_M": 90, "CAMERA_FOV_DEG": 70}
    fleet = run_algorithm("timetable", **parameters, CSV=str(tmp_path / "1.csv"))
    run_algorithm(
        "exportmissions",
        **parameters,
        TIMETABLE=str(tmp_path / "2.csv"),
        OUTPUT=str(tmp_path / "m"),
    )
    run_algorithm("exportplan", **parameters, LOAD_LAYERS=False, OUTPUT=str(tmp_path / "all"))
    flags = "--height", 90, "--fov", 70, "--terrain", tmp_path / "ground.asc"
    run_missions_command(
        files, "waypoints", tmp_path / "c", *flags, "--timetable", tmp_path / "3.csv"
    )

    timetables = [tmp_path / name for name in ("1.csv", "2.csv", "3.csv", "all/timetable.csv")]
    assert len({path.read_bytes() for path in timetables}) == 1
    sorties = read_sorties(timetables[0])
    for directory in ("m", "c", "all/missions"):
        paths = {path.stem: path for path in (tmp_path / directory).glob("*.waypoints")}
        assert paths.keys() == {sortie["mission"] for sortie in sorties}
    for name, path in paths.items():
        x, _, height = simulate_mission(path)[50:-100].T
        assert np.median(height - 0.02 * (x - X)) == pytest.approx(94, abs=4)
        assert 60 < (height - 0.02 * (x - X)).min() <= (height - 0.02 * (x - X)).max() <= 120, name
    bases = read_features(f"{tmp_path / 'all' / 'plan.gpkg'}|layername=bases")
    assert (
        bases[0]["drones"] == fleet["DRONE_COUNT"] == len({sortie["drone"] for sortie in sorties})
    )


def test_export_rejects_terrain_outside_route_extent(run_algorithm, tmp_path):
    files, _ = write_problem_and_plan(tmp_path, make_flyable_drone(55))
    distant_terrain = write_raster(tmp_path / "far.tif", [[10]], 100, X + 50_000)
    with pytest.raises(QgsProcessingException, match="no elevation near the routes"):
        run_algorithm(
            "exportmissions", **files, TERRAIN=distant_terrain, OUTPUT=str(tmp_path / "m")
        )
    assert not (tmp_path / "m").exists()


def test_unflyable_export_deletes_stale_missions(run_algorithm, tmp_path):
    files, _ = write_problem_and_plan(tmp_path, make_flyable_drone(55))
    (tmp_path / "all" / "missions").mkdir(parents=True)
    (tmp_path / "all" / "missions" / "Rules.txt").write_text("mine")
    run_missions_command(files, "plan", tmp_path / "all" / "missions")
    towers = {
        "HEIGHT": create_layer("Polygon", [(make_box_wkt(-200, -200, 200, 200), 200)], h=int),
        "HEIGHT_FIELD": "h",
    }
    outputs = run_algorithm(
        "exportplan", **files, **towers, LOAD_LAYERS=False, OUTPUT=str(tmp_path / "all")
    )
    assert "The plan cannot be flown as it is" in outputs.warnings
    assert [path.name for path in tmp_path.glob("all/missions/*")] == ["Rules.txt"]
    assert read_sorties(tmp_path / "all" / "timetable.csv") == []
