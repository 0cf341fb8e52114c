import json

import numpy as np
import pytest
from builders import (
    X,
    Y,
    create_area_layer,
    create_layer,
    make_box_wkt,
    make_point_wkt,
    read_features,
    to_shapely,
    write_raster,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from qgis.core import QgsProcessingException, QgsProcessingFeedback
from shapely import wkt
from shapely.ops import unary_union

from fire_patrol.processing.demand.allocation import allocate_by_square_root
from fire_patrol.processing.gis.feedback import Feedback
from fire_patrol.solver import Point
from fire_patrol.solver.evaluation.wait_ratio import compute_wait_ratio

# Four cells of level 5 and 0.64 km² in the west, and one of level 1 and 2.56 km² in the east.
LEVELS = np.repeat([[5, 1]], 32, axis=1).repeat(32, axis=0)


@pytest.fixture
def build_cells(run_algorithm, tmp_path):
    def run_grid(score=None, **overrides):
        outputs = run_algorithm(
            "patrolgrid",
            RISK=write_raster(tmp_path / "risk.tif", LEVELS),
            SCORE=None if score is None else write_raster(tmp_path / "score.tif", score),
            CELLS="memory:",
            POINTS="memory:",
            **overrides,
        )
        outputs.points = sorted(read_features(outputs["POINTS"]), key=lambda f: f["level"])
        return outputs

    return run_grid


def make_square_cell(number, side_m, fires, demand=0.2):
    vertices = ((0, 0), (side_m, 0), (side_m, side_m), (0, side_m), (0, 0))
    return Point(f"P{number}", 0, 0, 3, demand, 10, 14, ((vertices,),), fires)


def test_fires_are_distributed_by_score_or_by_level(build_cells):
    assert [f["fires"] for f in build_cells().points] == pytest.approx([4 / 24, *[5 / 24] * 4])
    outputs = build_cells(np.where(LEVELS == 5, 9, 1))
    assert [f["fires"] for f in outputs.points] == pytest.approx([0.1, *[0.225] * 4])
    assert [f["demand"] for f in outputs.points] == [0.1, *[0.3] * 4]


def test_square_root_rule_preserves_total_demand(build_cells):
    # √(0.1 · 2.56) to √(0.225 · 0.64) is 4 to 3.
    outputs = build_cells(np.where(LEVELS == 5, 9, 1), DEMAND_RULE=1)
    assert [f["demand"] for f in outputs.points] == pytest.approx(
        np.array([4, 3, 3, 3, 3]) * 1.3 / 16
    )
    assert "0.80 times that of an even patrol" in outputs.log


@pytest.mark.parametrize(
    ("score", "message"), [(-LEVELS, "not the score"), ([[np.nan]], "no-data")]
)
def test_invalid_score_raster_is_rejected(build_cells, score, message):
    with pytest.raises(QgsProcessingException, match=message):
        build_cells(score)


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(
            st.floats(20, 2000),
            st.sampled_from([0, 1e-9, 0.01, 1, 3, 1e6]),
            st.sampled_from([0.0001, 0.1, 0.3, 1]),
        ),
        min_size=1,
        max_size=12,
    )
)
def test_demands_preserve_their_total_and_stay_in_range(rows):
    points = [make_square_cell(number, *row) for number, row in enumerate(rows)]
    demands = [p.demand for p in allocate_by_square_root(points, Feedback(QgsProcessingFeedback()))]
    assert sum(demands) == pytest.approx(sum(point.demand for point in points), rel=1e-5)
    assert all(0 < demand <= 1 for demand in demands)


def test_demand_is_capped_at_one_and_positive_without_fires():
    points = [make_square_cell(n, 1000, fires, 0.4) for n, fires in enumerate([1e6, 4, 1, 0])]
    demands = [p.demand for p in allocate_by_square_root(points, Feedback(QgsProcessingFeedback()))]
    assert demands == pytest.approx([1, 1 / 3, 1 / 6, 0.1])


def test_wait_ratio_matches_a_manual_calculation():
    points = [
        make_square_cell(1, 1000, 3),
        make_square_cell(2, 2000, 1),
        make_square_cell(3, 1000, 50),
    ]
    assert compute_wait_ratio(points, {"P1": 0.1, "P2": 0.4}) == pytest.approx(1)
    equal_demands = {"P1": 0.2, "P2": 0.2, "P3": 0}
    assert compute_wait_ratio(points, equal_demands) == pytest.approx(
        0.75 * 0.2 / 0.5 + 0.25 * 0.8 / 0.5
    )
    assert compute_wait_ratio(points, equal_demands, {"P2": 7}) == pytest.approx(1.6)
    assert compute_wait_ratio(points, equal_demands, {"P3": 7}) is None


@pytest.mark.parametrize("with_area", [False, True])
def test_no_patrol_area_is_excluded_from_cells(build_cells, with_area):
    # A river through two cells, a lake over a whole one, and a shore drawn 10 m short.
    water = [
        make_box_wkt(350, -99, 450, 1700),
        make_box_wkt(800, 800, 1600, 1600),
        make_box_wkt(2800, -99, 3190, 1700),
    ]
    outputs = build_cells(
        AREA=create_area_layer(3200, 1600) if with_area else None,
        NO_PATROL=create_layer("Polygon", water),
        DEMAND_RULE=1,
    )
    land = wkt.loads(make_box_wkt(0, 0, 2800, 1600)).difference(
        unary_union(list(map(wkt.loads, water)))
    )
    shapes = {f["id"]: to_shapely(f) for f in read_features(outputs["CELLS"])}
    assert unary_union(list(shapes.values())).symmetric_difference(land).area < 1
    assert sum(polygon.area for polygon in shapes.values()) == pytest.approx(land.area)
    assert all(shapes[f["id"]].contains(to_shapely(f)) for f in outputs.points)
    assert sum(f["fires"] for f in outputs.points) == pytest.approx(1)


@pytest.mark.parametrize("water", [[], [make_box_wkt(9000, 0, 9900, 900)]])
def test_empty_or_disjoint_no_patrol_layer_removes_no_cells(build_cells, water):
    outputs = build_cells(NO_PATROL=create_layer("Polygon", water, "waters"))
    assert outputs["CELL_COUNT"] == 5
    assert "waters takes nothing out" in outputs.warnings


def test_no_patrol_layer_covering_the_area_is_rejected(build_cells):
    with pytest.raises(QgsProcessingException, match="sea covers the whole study area"):
        build_cells(NO_PATROL=create_layer("Polygon", [make_box_wkt(-9, -9, 4000, 4000)], "sea"))


def test_point_without_fires_gets_the_fires_of_its_level(run_algorithm, tmp_path):
    rows = [
        (make_point_wkt(0, 0), 5, 8.0),
        (make_point_wkt(900, 0), 1, 2.0),
        (make_point_wkt(0, 900), 5, None),
    ]
    outputs = run_algorithm(
        "plannetwork",
        POINTS=create_layer("Point", rows, level=int, fires=float),
        STATIONS=create_layer("Point", [make_point_wkt(300, 300)]),
        ITERATIONS=5,
        PROBLEM=str(tmp_path / "problem.json"),
    )
    points = json.loads((tmp_path / "problem.json").read_text())["points"]
    assert [point["fires"] for point in points] == [8, 2, 8]
    assert "have no 'fires'" in outputs.warnings


def test_full_plan_with_a_fitted_model_and_a_no_patrol_area_succeeds(
    run_algorithm, sample_city_inputs, tmp_path
):
    rng = np.random.default_rng(0)
    positions = np.column_stack([rng.triangular(0, 4000, 4000, 400), rng.uniform(0, 2000, 400)])
    days = np.datetime64("2020-01-01") + np.linspace(0, 730, 400).astype(int)
    fires = [
        (make_point_wkt(*position), str(day)) for position, day in zip(positions, days, strict=True)
    ]
    outputs = run_algorithm(
        "fullplan",
        **sample_city_inputs,
        FIRES=create_layer("Point", fires, day=str),
        FIRE_DATE_FIELD="day",
        RISK_MODEL=2,
        DEMAND_RULE=1,
        NO_PATROL=create_layer("Polygon", [make_box_wkt(0, 2600, 4000, 3000)]),
        ITERATIONS=20,
        LOAD_LAYERS=False,
        OUTPUT=str(tmp_path),
    )
    points = json.loads((tmp_path / "problem.json").read_text("utf-8"))["points"]
    assert sum(point["fires"] for point in points) == pytest.approx(200, rel=0.05)
    assert max(to_shapely(f).bounds[3] for f in read_features(outputs["CELLS"])) == pytest.approx(
        Y + 2600
    )
    assert max(points, key=lambda point: point["fires"])["x"] > X + 2000
    assert outputs["AUC"] > 0.65
    assert outputs["WAIT_RATIO"] < 0.95
    report = (tmp_path / "report.html").read_text("utf-8")
    assert f"held {outputs['TOP_FIFTH_PERCENT']:.0f}% of later fires" in report
    assert f"Wait ratio: {outputs['WAIT_RATIO']:.2f}" in report
    assert (tmp_path / "capture.csv").is_file()
