import numpy as np
import pytest
from builders import (
    create_area_layer,
    create_layer,
    make_point_wkt,
    read_features,
    read_pixels,
    write_overlay_inputs,
)
from qgis.core import QgsProcessingException

ASCENDING, NAN = [[10, 20, 30, 40, 50]], np.nan


@pytest.fixture
def run_overlay(run_algorithm, tmp_path):
    def run_with_rasters(rasters, **overrides):
        return run_algorithm("riskoverlay", **write_overlay_inputs(tmp_path, rasters), **overrides)

    return run_with_rasters


def test_weights_are_scaled_up_where_an_indicator_has_no_data(run_overlay):
    outputs = run_overlay(
        {"LIGHT": ASCENDING, "AGE": [[9, 9, NAN, 1, 1]]},
        WEIGHT_LIGHT=3,
        FINAL_LEVELS=1,
        GRADE_AGE="TEMPORARY_OUTPUT",
    )
    assert read_pixels(outputs["SCORE"]).tolist() == [[2, 2.75, 3, 3.25, 4]]
    assert read_pixels(outputs["OUTPUT"]).tolist() == [[2, 3, 3, 3, 4]]
    assert read_pixels(outputs["GRADE_AGE"]).tolist() == [[5, 5, 0, 1, 1]]
    assert "made without: Population density, Fire-station coverage" in outputs.warnings


def test_natural_breaks_spread_a_narrow_score_range_over_all_levels(run_overlay):
    outputs = run_overlay({"LIGHT": ASCENDING, "AGE": [[9, 9, NAN, 1, 1]]}, WEIGHT_LIGHT=3)
    assert read_pixels(outputs["OUTPUT"]).tolist() == [[1, 2, 3, 4, 5]]


def test_half_scores_round_up(run_overlay):
    outputs = run_overlay(
        {"LIGHT": ASCENDING, "AGE": ASCENDING},
        BREAKS_AGE="5, 10, 20, 30",
        FINAL_LEVELS=1,
        BREAKS_TABLE="memory:",
    )
    assert read_pixels(outputs["OUTPUT"]).tolist() == [[2, 3, 4, 5, 5]]
    assert [
        f["upper"] for f in read_features(outputs["BREAKS_TABLE"]) if f["indicator"] == "age"
    ] == [
        5,
        10,
        20,
        30,
        50,
    ]


def test_log_scale_is_off_by_default(run_overlay):
    values = {"POPULATION": [[0, 1, 10, 100, 1000, 2000, 3000, 4000]]}
    assert read_pixels(run_overlay(values)["OUTPUT"]).tolist() == [[1, 1, 1, 1, 2, 3, 4, 5]]
    assert read_pixels(run_overlay(values, LOG_SCALE=[0])["OUTPUT"]).tolist() == [
        [1, 1, 2, 3, 4, 5, 5, 5]
    ]


def test_constant_indicator_is_dropped_and_rejected_if_alone(run_overlay):
    outputs = run_overlay({"LIGHT": ASCENDING, "HEIGHT": [[7] * 5]})
    assert read_pixels(outputs["SCORE"]).tolist() == [[1, 2, 3, 4, 5]]
    assert "Building height is constant at 7" in outputs.warnings
    with pytest.raises(QgsProcessingException, match=r"No indicator is left.*constant at 7"):
        run_overlay({"HEIGHT": [[7] * 5]})


def test_cells_without_data_never_get_zero_risk(run_overlay):
    outputs = run_overlay({"LIGHT": ASCENDING}, AREA=create_area_layer(350, 50))
    assert read_pixels(outputs["OUTPUT"]).tolist() == [[1, 2, 3, 4, 5, 5, 5]]
    assert "28.6% of the area has no data" in outputs.warnings


def test_sparse_indicator_is_dropped_by_default(run_algorithm, run_overlay):
    sparse_layer = create_layer(
        "Point", [(make_point_wkt(25, 25), 90), (make_point_wkt(225, 25), 5)], h=int
    )
    height = run_algorithm(
        "buildingheight",
        AREA=create_area_layer(250, 50),
        HEIGHT=sparse_layer,
        HEIGHT_FIELD="h",
        OUTPUT="TEMPORARY_OUTPUT",
    )["OUTPUT"]
    assert read_pixels(
        run_overlay({"LIGHT": ASCENDING}, INDICATOR_HEIGHT=height)["SCORE"]
    ).tolist() == [[1, 2, 3, 4, 5]]
    assert read_pixels(
        run_overlay({"LIGHT": ASCENDING}, INDICATOR_HEIGHT=height, KEEP_THIN=True)["SCORE"]
    ).tolist() == [[3] * 5]


def test_the_same_layers_in_any_crs_give_the_same_levels(
    run_algorithm, sample_city_inputs, tmp_path
):
    import processing

    maps = []
    feet = "PROJ:+proj=tmerc +lon_0=117.5 +lat_0=38 +k=1 +datum=WGS84 +units=us-ft"
    for crs in ("EPSG:32650", "EPSG:4326", "EPSG:3857", feet):
        reprojected = {
            key: processing.run(
                "native:reprojectlayer", {"INPUT": value, "TARGET_CRS": crs, "OUTPUT": "memory:"}
            )["OUTPUT"]
            for key, value in sample_city_inputs.items()
            if value.endswith(".gpkg")
        }
        maps.append(
            read_pixels(
                run_algorithm(
                    "modelriskmap",
                    **sample_city_inputs | reprojected,
                    **{"risk:RISK_MAP": "TEMPORARY_OUTPUT"},
                )["risk:RISK_MAP"]
            )
        )
    assert set(np.unique(maps[0])) == {1, 2, 3, 4, 5}
    assert all((other == maps[0]).mean() >= 0.99 for other in maps[1:])
