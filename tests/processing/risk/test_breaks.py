import itertools
import json

import numpy as np
import pytest
from builders import read_features, read_pixels, write_raster
from hypothesis import given
from hypothesis import strategies as st
from qgis.core import QgsProcessingException

from fire_patrol.processing.risk.breaks import compute_natural_breaks
from fire_patrol.processing.risk.overlay import grade_values, parse_breaks


def sum_squared_deviations(values, uppers):
    classes = np.searchsorted(uppers, values)
    return sum(values[classes == c].var() * (classes == c).sum() for c in set(classes))


def test_new_york_breaks_match_the_reference(shared_directory):
    tracts = json.loads(
        (shared_directory / "data/new_york/nyc_census_tracts_2010.geojson").read_text()
    )
    people = np.array([f["properties"]["Population"] for f in tracts["features"]], float)
    uppers = compute_natural_breaks(people)
    assert uppers.tolist() == [2423, 4065, 6074, 9723, 26588]
    assert np.bincount(np.searchsorted(uppers, people)).tolist() == [615, 760, 501, 260, 30]


@given(
    st.lists(st.integers(-40, 40).map(lambda n: n**3 / 7), min_size=1, max_size=13),
    st.integers(0, 30),
)
def test_breaks_match_brute_force(numbers, zeros):
    values = np.array(numbers + [0] * zeros, float)
    distinct = np.unique(values)
    cuts = itertools.combinations(distinct[:-1], min(4, len(distinct) - 1))
    best = min(sum_squared_deviations(values, [*cut, distinct[-1]]) for cut in cuts)
    assert sum_squared_deviations(values, compute_natural_breaks(values)) == pytest.approx(
        best, abs=1e-6
    )


@pytest.mark.parametrize("size", [63, 64, 65, 300])
def test_breaks_match_a_naive_dynamic_program(size):
    values = np.sort(np.random.default_rng(size).lognormal(0, 1.5, size))
    cost = {(i, j): values[i:j].var() * (j - i) for j in range(size + 1) for i in range(j)}
    best = [0] + [np.inf] * size
    for _ in range(5):
        best = [
            min((best[i] + cost[i, j] for i in range(j)), default=np.inf) for j in range(size + 1)
        ]
    assert sum_squared_deviations(values, compute_natural_breaks(values)) == pytest.approx(best[-1])


@pytest.mark.parametrize("outlier", [1e12, -1e12])
def test_extreme_outlier_does_not_affect_the_other_breaks(outlier):
    values = np.array([1, 2, 3, 11, 12, 21, 22, 31, 32, outlier])
    assert compute_natural_breaks(values).tolist() == sorted([3, 12, 22, 32, outlier])


def test_few_distinct_values_span_grades_one_to_five():
    assert grade_values(np.array([0, 0, 9, np.nan, 4]), "x").grades.tolist() == [1, 1, 5, 0, 3]


def test_a_log_scale_reports_breaks_in_real_units():
    values = np.array([1, 2, 30, 40, 1e3, 2e3, 4e4, 5e4, 1e6, 2e6])
    assert grade_values(values, "x", log_scale=True).grading.bounds == [1, 2, 40, 2e3, 5e4, 2e6]


@pytest.mark.parametrize(
    "text",
    [
        "1,2.5,30,4000",
        "1, 2.5, 30, 4,000",
        "1；2,5；30；4000",
        "１，2.5，30，4000",
        "1 2.5 30 4000",
    ],
)
def test_parses_manual_break_formats(text):
    assert parse_breaks(text, "x") == (1, 2.5, 30, 4000)


def test_the_algorithm_keeps_no_data_and_reports_its_breaks(run_algorithm, tmp_path):
    path = write_raster(tmp_path / "a.tif", [[1, 2, 10, 11], [20, 30, 40, -1]], nodata=-1)
    outputs = run_algorithm(
        "naturalbreaks", INPUT=path, OUTPUT=str(tmp_path / "b.tif"), BREAKS_TABLE="memory:"
    )
    assert read_pixels(outputs["OUTPUT"]).tolist() == [[1, 1, 2, 2], [3, 4, 5, 0]]
    assert [row["upper"] for row in read_features(outputs["BREAKS_TABLE"])] == [2, 11, 20, 30, 40]
    assert outputs["BREAK_2"] == 11


@pytest.mark.parametrize(
    ("values", "breaks", "message"),
    [
        ([[3, 3]], "", "constant at 3"),
        ([[np.nan]], "", "only no-data"),
        ([[1, 2]], "4,3,2,1", "four rising"),
    ],
)
def test_ungradable_raster_or_invalid_breaks_are_rejected(
    run_algorithm, tmp_path, values, breaks, message
):
    with pytest.raises(QgsProcessingException, match=message) as error:
        run_algorithm(
            "naturalbreaks",
            INPUT=write_raster(tmp_path / "a.tif", values),
            BREAKS=breaks,
            OUTPUT="TEMPORARY_OUTPUT",
        )
    assert "Traceback" not in str(error.value)
