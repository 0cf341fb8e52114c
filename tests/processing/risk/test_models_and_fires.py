import numpy as np
import pytest
from builders import (
    create_area_layer,
    create_layer,
    make_point_wkt,
    read_features,
    read_pixels,
    write_raster,
)
from osgeo import gdal
from qgis.core import QgsProcessingException
from scipy import ndimage

from fire_patrol.processing.gis.raster_metadata import RasterMetadata
from fire_patrol.processing.risk import messages
from fire_patrol.processing.risk.fires.history import summarize_fires
from fire_patrol.solver.readers.incidents.fires import FireHistory

PIXEL_M, SIZE = 100, 120
START = np.datetime64("2020-01-01")


def generate_smooth_field(seed):
    """Return a smooth, positive random array of shape (`SIZE`, `SIZE`), like a city's indicator."""
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(SIZE, SIZE)), 8)
    return 100 * np.exp(0.6 * noise / noise.std())


PEOPLE, HAZARDS, AGE, COVERAGE = map(generate_smooth_field, range(4))
CITY = {"POPULATION": PEOPLE, "HAZARDS": HAZARDS, "AGE": AGE, "COVERAGE": COVERAGE}
WEST = np.tile(np.arange(SIZE) < SIZE / 2, (SIZE, 1))


def simulate_fires(rate, count, first_day=0, days=1461, seed=0):
    """Return `count` (WKT, date) rows, sampled in proportion to the array `rate`."""
    rng = np.random.default_rng(seed)
    row, column = np.divmod(rng.choice(rate.size, count, p=rate.ravel() / rate.sum()), SIZE)
    x, y = (column + rng.random(count)) * PIXEL_M, (SIZE - row - rng.random(count)) * PIXEL_M
    dates = START + first_day + rng.integers(0, days, count)
    return [
        (make_point_wkt(*position), str(day)) for *position, day in zip(x, y, dates, strict=True)
    ]


@pytest.fixture
def run_overlay(run_algorithm, tmp_path):
    def run_with_fires(fires, rasters=CITY, model=2, dated=True, **overrides):
        paths = {
            f"INDICATOR_{key}": write_raster(tmp_path / f"{key}.tif", values, PIXEL_M)
            for key, values in rasters.items()
        }
        if isinstance(fires, list):
            rows = [(wkt, day if dated else None) for wkt, day in fires]
            fires = create_layer("Point", rows, "incidents", day=str)
        outputs = run_algorithm(
            "riskoverlay",
            **paths,
            RISK_MODEL=model,
            FIRES=fires,
            FIRE_DATE_FIELD="day" if dated else None,
            PIXEL_SIZE=PIXEL_M,
            OUTPUT="TEMPORARY_OUTPUT",
            SCORE="TEMPORARY_OUTPUT",
            **overrides,
        )
        outputs.metadata, outputs.score = (
            RasterMetadata.from_dataset(gdal.Open(outputs["OUTPUT"])),
            read_pixels(outputs["SCORE"]),
        )
        outputs.auc = (
            {c.key: c.auc for c in outputs.metadata.trial.captures}
            if outputs.metadata.trial
            else {}
        )
        return outputs

    return run_with_fires


def test_population_first_model_gives_population_half_the_weight(run_overlay):
    population_first = run_overlay(
        None, model=1, WEIGHT_HAZARDS=3, WEIGHT_POPULATION=0.1, WEIGHT_COVERAGE=9
    )
    manual = run_overlay(None, model=0, WEIGHT_HAZARDS=3, WEIGHT_POPULATION=4, WEIGHT_COVERAGE=0)
    assert (population_first.score == manual.score).all()
    assert {g.key: g.weight for g in population_first.metadata.gradings[:-1]} == {
        "population": 4,
        "hazards": 3,
        "age": 1,
    }
    assert messages.suggest_model(population_first.metadata)[0] == 1
    assert population_first["AUC"] is None


@pytest.mark.parametrize(
    ("keys", "model", "message"),
    [(["COVERAGE"], 0, "made with the weights as given"), (["COVERAGE", "AGE"], 1, "stand in")],
)
def test_population_first_model_without_population_warns(run_overlay, keys, model, message):
    outputs = run_overlay(None, {key: CITY[key] for key in keys}, model=1)
    assert outputs.metadata.model == model
    assert message in outputs.warnings


def test_fit_recovers_known_exponents(run_overlay):
    rate = (PEOPLE + 0.05 * PEOPLE.mean()) * (HAZARDS + 0.05 * HAZARDS.mean()) ** 0.5
    outputs = run_overlay(simulate_fires(rate, 6000))
    powers = {effect.key: effect.power for effect in outputs.metadata.effects}
    assert powers == pytest.approx(
        {"population": 1, "hazards": 0.5, "age": 0, "coverage": 0}, abs=0.06
    )
    assert outputs.metadata.smoothing_m == 0
    assert outputs.score.sum() * 0.01 == pytest.approx(1500, rel=0.01)
    assert np.abs(outputs.score / outputs.score.sum() * rate.sum() / rate - 1).mean() < 0.05
    assert set(np.unique(read_pixels(outputs["OUTPUT"]))) == {1, 2, 3, 4, 5}
    assert "Population density: twice the value goes with" in outputs.log


def test_negatively_correlated_or_zero_weight_indicator_has_no_effect(run_overlay):
    outputs = run_overlay(
        simulate_fires(PEOPLE * HAZARDS / COVERAGE, 1500), WEIGHT_HAZARDS=0, WEIGHT_AGE=2
    )
    powers = {effect.key: effect.power for effect in outputs.metadata.effects}
    assert powers["coverage"] == 0
    assert "hazards" not in powers
    assert "Fire-station coverage: no effect" in outputs.log
    assert "learns its own weights" in outputs.warnings


def test_fit_learns_a_cluster_that_no_indicator_explains(run_overlay):
    rate = np.ones((SIZE, SIZE))
    rate[20:30, 80:90] = 20
    for rasters in (CITY, {}):
        outputs = run_overlay(
            simulate_fires(rate, 1500), rasters, AREA=create_area_layer(12_000, 12_000)
        )
        assert read_pixels(outputs["OUTPUT"])[25, 85] == 5
        assert outputs.score[22:28, 82:88].mean() > 6 * np.median(outputs.score)
        assert outputs["BEST_MODEL"] == 2


@pytest.mark.parametrize("dated", [True, False])
def test_random_fires_give_an_auc_near_a_half(run_overlay, dated):
    outputs = run_overlay(simulate_fires(np.ones((SIZE, SIZE)), 3000), dated=dated)
    assert len(outputs.auc) == 4
    assert list(outputs.auc.values()) == pytest.approx([0.5] * 4, abs=0.03)
    assert "no better than chance" in outputs.warnings
    assert ("at random" in outputs.log) != dated
    assert outputs.metadata.fires_a_year == dated


def test_holdout_excludes_test_fires_but_the_final_map_uses_them(run_overlay):
    moved = simulate_fires(WEST * 1.0, 700, days=700) + simulate_fires(~WEST * 1.0, 300, 700, 300)
    outputs = run_overlay(moved)
    assert (outputs.metadata.trial.learnt, outputs.metadata.trial.held_back) == (700, 300)
    assert outputs["AUC"] == pytest.approx(0.25, abs=0.04)
    assert outputs.score[~WEST].sum() / outputs.score.sum() == pytest.approx(0.3, abs=0.06)


def test_capture_curve_matches_a_known_case(run_overlay):
    people = np.where(WEST, 900, 100)
    outputs = run_overlay(
        simulate_fires(WEST * 1.0, 400), {"POPULATION": people}, 0, CAPTURE_TABLE="memory:"
    )
    assert (outputs["AUC"], outputs["TOP_FIFTH_PERCENT"]) == pytest.approx((0.75, 40))
    rows = [f for f in read_features(outputs["CAPTURE_TABLE"]) if f["model"] == "population"]
    assert [f["fires_pct"] for f in rows] == [min(2 * f["ground_pct"], 100) for f in rows]
    assert "Population alone: the top fifth of the ground held 40% of later fires" in outputs.log


def test_fires_evaluate_an_overlay_without_changing_it(run_overlay):
    outputs = run_overlay(simulate_fires(PEOPLE**2, 800), model=0)
    assert (outputs.score == run_overlay(None, model=0).score).all()
    assert "predicts fires better than 'The weights as given'" in outputs.warnings
    assert messages.suggest_model(outputs.metadata)[0] == outputs["BEST_MODEL"] != 0


@pytest.mark.parametrize("dated", [True, False])
def test_result_is_independent_of_row_order(run_overlay, dated):
    fires = simulate_fires(PEOPLE, 300, days=40)
    one, other = run_overlay(fires, dated=dated), run_overlay(fires[::-1], dated=dated)
    assert (one.score == other.score).all()
    assert one.auc == other.auc


def test_a_table_in_degrees_with_day_first_dates_gives_the_same_map(run_overlay, tmp_path):
    import processing

    fires = simulate_fires(PEOPLE, 300)
    reproject_parameters = {
        "INPUT": create_layer("Point", fires, day=str),
        "TARGET_CRS": "EPSG:4326",
        "OUTPUT": "memory:",
    }
    lines = ["经度;纬度;day"]
    for row in read_features(
        processing.run("native:reprojectlayer", reproject_parameters)["OUTPUT"]
    ):
        position = row.geometry().asPoint()
        lines.append(
            f"{position.x():.9f};{position.y():.9f};{'/'.join(row['day'].split('-')[::-1])}"
        )
    (tmp_path / "fires.csv").write_text("\n".join(lines), "gb18030")
    table, points = run_overlay(str(tmp_path / "fires.csv")), run_overlay(fires)
    assert table.metadata.fires == points.metadata.fires
    assert table.score == pytest.approx(points.score, rel=1e-3)


def test_outside_coincident_and_undated_fires_are_reported(run_overlay):
    valid = simulate_fires(PEOPLE, 300)
    valid[:2] = [(valid[0][0], "soon"), (valid[1][0], None)]
    outside = [(make_point_wkt(-5000, 100 * row), "2021-01-01") for row in range(30)]
    fires = valid + outside + [(make_point_wkt(60, 60), "2021-02-01")] * 90
    retained, outputs = run_overlay(fires), run_overlay(fires, DROP_ODD=True)
    assert "30 of 420 fires lie outside" in retained.warnings
    assert "90 incidents lie on just 1 spot" in retained.warnings
    assert (retained.metadata.fires.count, outputs.metadata.fires.count) == (390, 300)
    assert "1 value(s) of 'day' cannot be read, and count as unknown: rows 1." in outputs.warnings
    assert outputs.metadata.trial.learnt + outputs.metadata.trial.held_back == 298
    assert outputs.score == pytest.approx(run_overlay(valid).score, rel=0.02)


@pytest.mark.parametrize(
    ("fires", "message"),
    [
        (None, "needs past fires"),
        (simulate_fires(PEOPLE, 12), "incidents has too few fires to fit a map: 12 "),
        ([(make_point_wkt(60, 60), "2021-02-01")] * 200, "at 1 place"),
        ([(make_point_wkt(-900, 60), "2021-02-01")] * 5, "none of its 5 fires"),
        ([(wkt, "kitchen") for wkt, _ in simulate_fires(PEOPLE, 50)], "does not hold dates"),
        ([(wkt, "05/03/2021") for wkt, _ in simulate_fires(PEOPLE, 50)], "incidents.*ambiguous"),
    ],
)
def test_unusable_fires_are_rejected(run_overlay, fires, message):
    with pytest.raises(QgsProcessingException, match=message):
        run_overlay(fires)


def test_small_fire_count_warns(run_overlay):
    assert "too few for more than a rough map" in run_overlay(simulate_fires(PEOPLE, 60)).warnings
    outputs = run_overlay(simulate_fires(PEOPLE, 12), model=1)
    assert outputs.metadata.trial is None
    assert "too few fires" in outputs.warnings


def test_fires_on_a_lake_do_not_make_it_high_risk(run_overlay):
    outputs = run_overlay(
        simulate_fires(np.where(WEST, PEOPLE, 500), 800), {"POPULATION": PEOPLE * WEST}
    )
    assert read_pixels(outputs["OUTPUT"])[~WEST].max() <= 3
    assert outputs.score[~WEST].max() <= np.median(outputs.score[WEST]) * 1.001
    assert "of the fires lie on ground that counts as empty" in outputs.warnings


def make_fires_on_days(days):
    days = np.array(days, "datetime64[D]")
    return FireHistory("", np.zeros((len(days), 2)), days, np.full(len(days), np.nan))


@pytest.mark.parametrize(
    ("days", "years"),
    [
        (START + np.arange(731), 2),
        (START + np.r_[0:365, 2000:2365], 2),
        (np.append(START + np.arange(365), np.datetime64("1920-05-05")), 1),
        (["2019", "2020", "2021"] * 9, 3),
        (np.arange("2019-01", "2020-01", dtype="datetime64[M]"), 1),
        (["2019"] * 9, 0),
    ],
)
def test_record_duration_in_years_excludes_gaps(days, years):
    assert summarize_fires(make_fires_on_days(days)).years == pytest.approx(years, abs=0.01)


def test_training_fires_are_identified_by_date():
    summary = summarize_fires(make_fires_on_days(["2019-01-01", "2019-12-31"]))
    fires = make_fires_on_days(["2019-12-31", "2020-01-01", "NaT"])
    assert messages.mask_training_fires(RasterMetadata(model=2, fires=summary), fires).tolist() == [
        True,
        False,
        True,
    ]
    assert not messages.mask_training_fires(RasterMetadata(model=1, fires=summary), fires).any()
