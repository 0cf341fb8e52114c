import numpy as np
import pytest
from builders import (
    create_area_layer,
    create_layer,
    make_box_wkt,
    make_point_wkt,
    read_pixels,
    write_overlay_inputs,
)

NAN = np.nan
# A town in the western 2 km, and a lake in the eastern 2 km.
X_M, Y_M = np.meshgrid(np.arange(25, 4000, 50), np.arange(1975, 0, -50))
IS_URBAN = X_M < 2000
PEOPLE = 500 + 4 * Y_M


@pytest.fixture
def run_overlay(run_algorithm, tmp_path):
    def run_with_rasters(rasters, **overrides):
        outputs = run_algorithm(
            "riskoverlay", **write_overlay_inputs(tmp_path, rasters), **overrides
        )
        return read_pixels(outputs["OUTPUT"]), read_pixels(outputs["SCORE"]), outputs.warnings

    return run_with_rasters


@pytest.mark.parametrize("lake_population", [0, NAN])
@pytest.mark.parametrize(
    "settings",
    [{}, {"WEIGHT_COVERAGE": 50}, {"WEIGHT_POPULATION": 0}, {"FINAL_LEVELS": 1}, {"RISK_MODEL": 1}],
    ids=str,
)
def test_overlay_ranks_water_below_populated_cells(run_overlay, lake_population, settings):
    rasters = {
        "POPULATION": np.where(IS_URBAN, PEOPLE, lake_population),
        "HEIGHT": np.where(IS_URBAN, 5 + X_M / 100, NAN),
        "LIGHT": X_M + Y_M,
        "COVERAGE": X_M,
    }
    levels, score, warnings = run_overlay(rasters, **settings)
    assert (levels[~IS_URBAN] == 1).all()
    assert score[~IS_URBAN].max() < score[IS_URBAN].min()
    assert "50.0% of the area has no people and no buildings" in warnings


def test_missing_buildings_in_populated_cells_are_unknown(run_overlay):
    rasters = {"POPULATION": PEOPLE, "HEIGHT": np.where(IS_URBAN, 5 + X_M / 100, NAN)}
    _, score, warnings = run_overlay(rasters)
    assert score[0, -1] == 5
    assert "no people" not in warnings


def test_unpopulated_cell_with_hazards_is_not_empty(run_overlay):
    depot = np.exp(-((X_M - 3000) ** 2 + (Y_M - 1000) ** 2) / (2 * 300**2))
    levels, score, _ = run_overlay({"POPULATION": PEOPLE * IS_URBAN, "HAZARDS": depot})
    assert levels[20, 60] >= 4
    assert score[20, 72] == 0


def test_night_light_substitutes_for_absent_building_data(run_overlay):
    airport = (X_M > 3000) & (Y_M > 1000)
    rasters = {
        "POPULATION": PEOPLE * IS_URBAN,
        "LIGHT": np.where(IS_URBAN, 30 + X_M / 100, 90 * airport),
    }
    assert ((run_overlay(rasters)[1] > 0) == (IS_URBAN | airport)).all()


def test_shoreline_building_heights_do_not_extend_over_water(run_algorithm, run_overlay):
    houses = [
        (make_point_wkt(x, y), 5 + x / 50)
        for x in range(50, 2000, 100)
        for y in range(50, 2000, 100)
    ]
    height = run_algorithm(
        "buildingheight",
        AREA=create_area_layer(4000, 2000),
        HEIGHT=create_layer("Point", houses, h=float),
        HEIGHT_FIELD="h",
        OUTPUT="TEMPORARY_OUTPUT",
    )["OUTPUT"]
    _, score, _ = run_overlay({"COVERAGE": X_M}, INDICATOR_HEIGHT=height)
    assert (score[IS_URBAN] > 0).all()
    assert (score[X_M > 2150] == 0).all()


def test_high_levels_on_nearly_empty_cells_warn(run_overlay):
    rasters = {"POPULATION": np.where(IS_URBAN, PEOPLE, 3), "COVERAGE": X_M}
    assert "of levels 4 and 5 has no buildings" in run_overlay(rasters, WEIGHT_COVERAGE=5)[2]
    assert "of levels 4 and 5" not in run_overlay(rasters, RISK_MODEL=1)[2]


def test_station_coverage_alone_warns_that_water_is_undetectable(run_overlay):
    levels, _, warnings = run_overlay(
        {"COVERAGE": X_M}, AREA=create_layer("Polygon", [make_box_wkt(0, 0, 4000, 2000)])
    )
    assert levels[0, -1] == 5
    assert "cannot be told from the town" in warnings


@pytest.mark.parametrize("model", [0, 1])
def test_lake_dataset_has_high_levels_only_in_populated_cells(
    run_algorithm, shared_directory, model
):
    directory = shared_directory / "inputs"
    buildings = str(directory / "lake-buildings.geojson")
    inputs = {
        "AREA": str(directory / "area.geojson"),
        "STATIONS": str(directory / "lake-stations.geojson"),
        "POPULATION": str(directory / "lake-census.geojson"),
        "POPULATION_FIELD": "pop",
        "HEIGHT": buildings,
        "HEIGHT_FIELD": "h",
        "AGE": buildings,
        "AGE_FIELD": "year",
        "OUTPUT": "TEMPORARY_OUTPUT",
    }
    algorithms = {
        "POPULATION": "populationdensity",
        "COVERAGE": "stationcoverage",
        "HEIGHT": "buildingheight",
        "AGE": "buildingage",
    }
    indicators = {
        f"INDICATOR_{key}": run_algorithm(name, **inputs)["OUTPUT"]
        for key, name in algorithms.items()
    }
    levels = read_pixels(
        run_algorithm("riskoverlay", **inputs, **indicators, RISK_MODEL=model)["OUTPUT"]
    )
    is_populated = read_pixels(indicators["INDICATOR_POPULATION"]) > 0
    assert is_populated[levels == 5].mean() > 0.97
    assert is_populated[levels == 4].mean() > 0.97
