"""Weather as archives and loggers write it, and the selection of its columns."""

import random
from datetime import datetime, timedelta

import numpy as np
import pytest
from qgis.core import QgsProcessingFeedback

from fire_patrol.processing.gis.feedback import Feedback
from fire_patrol.processing.readers.sources.snapshots import DataSourceUri
from fire_patrol.processing.readers.weather.importer import read_weather_inputs
from fire_patrol.processing.readers.weather.options import (
    AMOUNT,
    LOCAL_TIME,
    RATE,
    UTC,
    WeatherImportOptions,
)
from fire_patrol.processing.readers.weather.quantities import PRECIPITATION, TEMPERATURE, WIND
from fire_patrol.solver import InputError

HOUR_COUNT = 240
_RNG = np.random.RandomState(3)
WIND_MS = _RNG.randint(10, 90, HOUR_COUNT) / 10
RAIN_MM = 0.6 * _RNG.randint(1, 6, HOUR_COUNT) * (_RNG.rand(HOUR_COUNT) < 0.2)
RAIN_MM[0] = 0
HOURS = np.arange(HOUR_COUNT)


def list_times(minutes=(0,), pattern="%Y-%m-%d %H:%M", shift_h=0):
    start = datetime(2021, 5, 1) + timedelta(hours=shift_h)
    return [
        (start + timedelta(hours=hour, minutes=minute)).strftime(pattern)
        for hour in range(HOUR_COUNT)
        for minute in minutes
    ]


def accumulate_rain(group_ids):
    """Return the running total of `RAIN_MM`, which restarts where `group_ids` changes."""
    groups = np.split(RAIN_MM, np.flatnonzero(np.diff(group_ids)) + 1)
    return np.concatenate([group.cumsum() for group in groups]).round(3)


@pytest.fixture
def read_columns(tmp_path):
    """Return a function that writes columns by name to a CSV file, and imports it."""

    def import_table(table, time_basis=LOCAL_TIME, **options):
        rows = [table, *zip(*table.values(), strict=True)]
        path = tmp_path / "hours.csv"
        path.write_text("\n".join(";".join(map(str, row)) for row in rows), "utf-8")
        return read_weather_inputs(
            [DataSourceUri(str(path))],
            WeatherImportOptions(time_basis=time_basis, **options),
            Feedback(QgsProcessingFeedback()),
        )

    return import_table


def make_table(minutes=(0,)):
    return {"time": list_times(minutes), "Wind speed (m/s)": WIND_MS.repeat(len(minutes))}


@pytest.mark.parametrize("marker", ["M", "", "///", "-9999", "缺测"])
def test_quantities_come_from_the_rows_that_have_them(read_columns, marker):
    table = make_table((10, 50))
    table["Wind speed (m/s)"] = [cell for wind in WIND_MS for cell in (wind, marker)]
    table["tmpc"] = [cell for hour in HOURS for cell in (marker, hour % 30)]
    table["p01m"] = [cell for mm in RAIN_MM for cell in (marker, mm)]
    weather = read_columns(table).weather
    assert weather.wind_ms == pytest.approx(WIND_MS)
    assert weather.temp_c == pytest.approx(HOURS % 30)
    assert weather.precip_mm == pytest.approx(RAIN_MM)


@pytest.mark.parametrize(
    ("name", "readings", "sentinel", "key"),
    [
        ("Rain (mm)", RAIN_MM, "99.9", "precip_mm"),
        ("Rain (mm)", np.where(HOURS == 7, 110, RAIN_MM), "99.90", "precip_mm"),
        ("Rain (in)", RAIN_MM / 25.4, "9.99", "precip_mm"),
        ("Temperature (F)", 40 + HOURS % 30, "-99", "temp_c"),
        ("Gust (kn)", 4 * WIND_MS, "99", "gust_ms"),
    ],
)
def test_sentinel_within_the_valid_range_is_unknown(read_columns, name, readings, sentinel, key):
    is_sentinel = HOURS % 40 == 5
    result = read_columns(
        make_table() | {name: np.where(is_sentinel, sentinel, readings.astype(str))}
    )
    assert np.isnan(getattr(result.weather, key)).tolist() == is_sentinel.tolist()
    assert f"code for unknown: {sentinel}" in result.warnings[0]


def test_99_among_similar_readings_is_valid(read_columns):
    weather = read_columns(make_table() | {"Temperature (F)": 70 + HOURS % 30}).weather
    assert weather.temp_c.max() == pytest.approx(37.222)


@pytest.mark.parametrize(
    "group_ids",
    [
        HOURS // 24,
        (HOURS - 1) // 24,
        (HOURS - 9 + (HOURS > 120)) // 24,
        HOURS // 100,
        0 * HOURS,
    ],
    ids=["midnight", "era5_land", "daylight_saving", "irregular", "never"],
)
def test_running_total_is_differenced_whenever_it_resets(read_columns, group_ids):
    result = read_columns(make_table() | {"Rain (mm)": accumulate_rain(group_ids)})
    assert result.weather.precip_mm == pytest.approx(RAIN_MM)
    assert any("running total" in note for note in result.notes)


@pytest.mark.parametrize(
    ("name", "minutes", "fractions"),
    [
        ("Rain (mm)", (0, 20, 40), (1 / 2, 1 / 6, 1 / 3)),
        ("Rain (mm)", (0, 19, 41), (1 / 2, 1 / 3, 1 / 6)),
        ("Rain (mm)", (15, 35, 55), (1 / 3, 2 / 3, 1)),
        ("Rain (mm)", (12, 37, 51), (1 / 3, 1, 1)),
        ("Rain (mm/h)", (0, 20, 40), (2, 0, 1)),
        ("Rain last hour (mm)", (0, 20, 40), (1, 1, 1)),
    ],
    ids=["logger", "irregular_logger", "airport", "irregular_airport", "rate", "repeated"],
)
def test_readings_within_the_hour_give_its_total(read_columns, name, minutes, fractions):
    table = make_table(minutes) | {name: np.outer(RAIN_MM, fractions).ravel().round(3)}
    assert read_columns(table).weather.precip_mm == pytest.approx(RAIN_MM)


def test_value_repeated_within_the_hour_needs_its_kind(read_columns):
    table = make_table((0, 30)) | {"Rain (mm)": RAIN_MM.repeat(2)}
    with pytest.raises(InputError, match="PRECIPITATION_KIND"):
        read_columns(table)
    for kind, factor in ((RATE, 1), (AMOUNT, 2)):
        weather = read_columns(table, precipitation_kind=kind).weather
        assert weather.precip_mm == pytest.approx(factor * RAIN_MM)


def test_daily_total_on_every_row_is_rejected(read_columns):
    daily_mm = np.resize([0, 2, 1, 0, 0.5], HOUR_COUNT // 24).repeat(24)
    with pytest.raises(InputError, match="one value for each day"):
        read_columns(make_table() | {"Rain (mm)": daily_mm})


def test_impossible_precipitation_total_is_rejected(read_columns):
    with pytest.raises(InputError, match=r"mm a year, which cannot be true.*PRECIPITATION_UNIT"):
        read_columns(make_table() | {"Rain (in)": 2 * RAIN_MM})


def test_date_with_hour_is_not_taken_for_a_unix_time(read_columns):
    table = {"MESS_DATUM": list_times(pattern="%Y%m%d%H"), "Wind speed (m/s)": WIND_MS}
    weather = read_columns(table, UTC, time_zone="Europe/Berlin").weather
    assert (str(weather.times[0]), len(weather)) == ("2021-05-01T02", HOUR_COUNT)


@pytest.mark.parametrize("pattern", ["{}10", "{}_component_of_wind_10m (m/s)", "wind_{} (m/s)"])
def test_wind_components_give_speed_and_direction(read_columns, pattern):
    components = {pattern.format("u"): 0.6 * WIND_MS, pattern.format("v"): -0.8 * WIND_MS}
    weather = read_columns({"time": list_times(), **components}).weather
    assert weather.wind_ms == pytest.approx(WIND_MS)
    assert weather.wind_from_deg == pytest.approx(323.13)


@pytest.mark.parametrize("is_era5_land", [False, True])
def test_era5_is_read_at_100_m_with_precipitation_in_the_preceding_hour(read_columns, is_era5_land):
    rain_mm = accumulate_rain((HOURS - 1) // 24) if is_era5_land else RAIN_MM
    table = {"valid_time": list_times(), "t2m": 280 + 0 * HOURS, "tp": rain_mm / 1000 - 1e-9}
    table |= {"u10": WIND_MS, "v10": 0 * HOURS, "u100": 0 * HOURS, "v100": 2 * WIND_MS}
    weather = read_columns(table).weather
    assert weather.wind_ms * 10 ** (1 / 7) == pytest.approx(2 * WIND_MS, abs=0.001)
    assert (weather.wind_height_m, weather.wind_from_deg[0], weather.temp_c[0]) == (100, 180, 6.85)
    assert weather.precip_mm[:-1] == pytest.approx(RAIN_MM[1:])


def test_wind_nearest_to_100_m_is_preferred_unless_a_height_is_set(read_columns):
    table = {"time": list_times()}
    for height_m in (10, 100, 180):
        table[f"wind_speed_{height_m}m (m/s)"] = WIND_MS
        table[f"wind_direction_{height_m}m (°)"] = height_m + 0 * HOURS
    for requested_m, expected_m in ((None, 100), (10, 10)):
        weather = read_columns(table, wind_height_m=requested_m).weather
        assert weather.wind_height_m == weather.wind_from_deg[0] == expected_m


def test_isd_groups_are_decoded_without_erroneous_values_or_longer_periods(read_columns):
    rows = [
        ("270,1,N,0051,1", "-0023,1", "01,0015,9,5", "", "0113,1"),
        ("999,9,C,9999,9", "+9999,9", "06,0200,9,1", "01,0003,9,1", ""),
        ("090,1,N,0400,3", "+0100,1", "", "", ""),
        ("999,9,V,0010,1", "+0500,7", "24,0300,9,1", "", ""),
    ] * (HOUR_COUNT // 4)
    groups = dict(zip(("WND", "TMP", "AA1", "AA2", "OC1"), zip(*rows, strict=True), strict=True))
    weather = read_columns({"DATE": list_times(), **groups}).weather
    keys = "wind_ms", "wind_from_deg", "temp_c", "precip_mm", "gust_ms"
    np.testing.assert_equal(
        [getattr(weather, key)[:3].tolist() for key in keys],
        [
            [5.1, 0, 1],
            [270, np.nan, np.nan],
            [-2.3, np.nan, np.nan],
            [1.5, 0.3, np.nan],
            [11.3, np.nan, np.nan],
        ],
    )


def test_hourly_columns_are_found_among_daily_summaries(read_columns):
    once_a_day = np.where(HOURS % 24 == 23, "7", "")
    table = {"DATE": list_times(), "HourlyWindSpeed": WIND_MS, "HourlyPrecipitation": RAIN_MM}
    for name in ("DailyAverageWindSpeed", "DailyPrecipitation", "ShortDurationPrecipitation"):
        table[name] = once_a_day
    table |= {
        f"Hourly{kind}Temperature": HOURS % 9 + n
        for n, kind in enumerate(("DryBulb", "WetBulb", "DewPoint"))
    }
    units = {quantity.key: quantity.units[0] for quantity in (WIND, PRECIPITATION)}
    with pytest.raises(InputError, match="unit of 'HourlyDryBulbTemperature'"):
        read_columns(table, units=units)
    weather = read_columns(table, units=units | {TEMPERATURE.key: TEMPERATURE.units[0]}).weather
    assert weather.temp_c == pytest.approx(HOURS % 9)
    assert weather.precip_mm == pytest.approx(RAIN_MM)


def test_mostly_empty_wind_column_is_not_selected(read_columns):
    table = make_table() | {"Wind speed (m/s)": np.where(HOURS % 5, "", "3"), "ff": WIND_MS}
    with pytest.raises(InputError, match=r"WIND_FIELD.*ff"):
        read_columns(table)


def test_local_time_is_preferred_to_the_same_times_in_utc(read_columns):
    table = {"time_utc": list_times(shift_h=-8), "time_local": list_times(), "wind_ms": WIND_MS}
    assert str(read_columns(table, time_basis=0).weather.times[0]) == "2021-05-01T00"


@pytest.mark.parametrize("seed", range(12))
def test_decoy_columns_give_the_same_result_or_an_error_that_names_them(read_columns, seed):
    rng = random.Random(seed)
    table = make_table() | {"Temperature (C)": HOURS % 20, "Rain (mm)": RAIN_MM}
    decoys = {
        "{} date": ["2024-01-05 10:30"] * HOUR_COUNT,
        "Wind speed {} (m/s)": np.where(HOURS % 24, "", "3"),
        "Wind speed {} (km/h)": (3.6 * WIND_MS).round(2),
        "Temperature {}": ["good"] * HOUR_COUNT,
        "Precipitation {} (mm)": [""] * HOUR_COUNT,
        "Precipitation {}": ["gauge"] * HOUR_COUNT,
    }
    conflicts = {"{} time": list_times(shift_h=500), "{} wind speed (m/s)": WIND_MS[::-1]}
    conflict_patterns = rng.sample(sorted(conflicts), seed % 3)
    names = {p: p.format(rng.choice(["A", "old", "site 2", "export"])) for p in decoys | conflicts}
    for pattern in (*rng.sample(sorted(decoys), 4), *conflict_patterns):
        table[names[pattern]] = (decoys | conflicts)[pattern]
    table = dict(rng.sample(list(table.items()), len(table)))
    if conflict_patterns:
        with pytest.raises(InputError) as error:
            read_columns(table)
        assert all(names[pattern] in str(error.value) for pattern in conflict_patterns)
        return
    weather = read_columns(table).weather
    assert str(weather.times[0]) == "2021-05-01T00"
    np.testing.assert_allclose(
        [weather.wind_ms, weather.temp_c, weather.precip_mm], [WIND_MS, HOURS % 20, RAIN_MM]
    )
