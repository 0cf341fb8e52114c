import csv
import gzip
import re
import zipfile

import pytest
from builders import read_features
from qgis.core import QgsProcessingException, QgsVectorLayer
from weather_files import (
    EXPECTED,
    EXPECTED_OPEN_METEO,
    WIND_UNIT_FACTORS,
    format_epw,
    format_open_meteo,
    format_station_table,
)

from fire_patrol.processing.gis.variants import to_python_value
from fire_patrol.solver import read_weather

NEW_YORK = {"TIME_ZONE": "America/New_York"}
KEYS = "time", "wind_ms", "wind_from_deg", "temp_c", "precip_mm"


@pytest.fixture
def import_weather(run_algorithm, tmp_path):
    def run_import(source, name="hours.csv", encoding="utf-8", **settings):
        if isinstance(source, str):
            (tmp_path / name).write_bytes(source.encode(encoding))
            source = tmp_path / name
        source = source if isinstance(source, QgsVectorLayer) else str(source)
        run_import.outputs = run_algorithm(
            "importweather", INPUT=source, OUTPUT="memory:", **settings
        )
        return [
            tuple(to_python_value(row[key]) for key in KEYS)
            for row in read_features(run_import.outputs["OUTPUT"])
        ]

    return run_import


@pytest.mark.parametrize("unit", WIND_UNIT_FACTORS)
def test_open_meteo_needs_no_setting_in_any_unit(import_weather, unit):
    assert (
        import_weather(format_open_meteo(unit, height=100, american=unit == "mp/h"))
        == EXPECTED_OPEN_METEO
    )
    assert (import_weather.outputs["HOUR_COUNT"], import_weather.outputs["MISSING_COUNT"]) == (
        48,
        0,
    )
    assert "measured at 100 m" in import_weather.outputs.log


@pytest.mark.parametrize("encoding", ["cp1252", "gbk", "utf-16", "utf-8-sig"])
def test_spreadsheet_export_gives_the_same_readings(import_weather, encoding):
    text = format_open_meteo().replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    assert import_weather(text, encoding=encoding) == EXPECTED_OPEN_METEO


def test_utc_download_is_converted_to_local_time(import_weather):
    text = format_open_meteo(offset_h=0, zone="GMT")
    assert import_weather(text, **NEW_YORK) == EXPECTED_OPEN_METEO
    assert import_weather(text)[1][0] == "2023-07-14T00:00"
    assert "converted to UTC-5" in import_weather.outputs.warnings
    without_metadata = text.split("\n", 3)[3]
    assert import_weather(without_metadata, **NEW_YORK) == EXPECTED_OPEN_METEO
    with pytest.raises(QgsProcessingException, match="TIME_ZONE"):
        import_weather(without_metadata)
    with pytest.raises(QgsProcessingException, match="CLOCK"):
        import_weather(without_metadata.replace("is_day", "other"), **NEW_YORK)


def test_separate_snowfall_column_is_added_to_precipitation(import_weather):
    text = format_open_meteo().replace("precipitation (mm)", "rain (mm)")
    text = text.replace("precipitation_probability (%)", "snowfall (cm)").replace("NaN", "0.7")
    assert [row[4] for row in import_weather(text)[:-1]] == [row[4] + 1 for row in EXPECTED[:-1]]


def test_epw_is_read_from_a_file_or_zip(import_weather, tmp_path):
    assert import_weather(format_epw(), "town.epw", "cp1252", **NEW_YORK) == EXPECTED
    with zipfile.ZipFile(tmp_path / "town.zip", "w") as archive:
        archive.writestr("town.epw", format_epw().replace(",0.5,0\r", ",999,0\r", 1))
        archive.writestr("town.stat", "")
    assert import_weather(tmp_path / "town.zip")[0] == ("2023-07-13T23:00", 2, 0, -10.5, None)
    assert "cannot be" not in import_weather.outputs.warnings


def test_table_with_units_needs_only_the_clock_parameter(import_weather):
    assert (
        import_weather(f"某站逐小时资料\n{format_station_table()}", encoding="gbk", CLOCK=1)
        == EXPECTED
    )


def test_one_error_lists_all_missing_parameters(import_weather):
    text = format_station_table("year,month,day,hour,wd,WSPM,TEMP,RAIN,x")
    with pytest.raises(QgsProcessingException) as error:
        import_weather(text)
    requested = re.findall(r"\(([A-Z_]+)\)", str(error.value))
    assert requested == [
        "WIND_FIELD",
        "TEMPERATURE_UNIT",
        "PRECIPITATION_UNIT",
        "CLOCK",
        "TIME_ZONE",
    ]
    settings = {
        "WIND_FIELD": "wspm",
        "WIND_UNIT": 5,
        "TEMPERATURE_UNIT": 1,
        "PRECIPITATION_UNIT": 1,
    }
    assert import_weather(text, CLOCK=1, **settings) == EXPECTED
    assert import_weather(text, CLOCK=2, **NEW_YORK, **settings)[0][0] == "2023-07-14T01:00"
    assert (
        import_weather(text, CLOCK=3, TIME_ZONE="Asia/Shanghai", **settings)[0][0]
        == "2023-07-14T08:00"
    )
    with pytest.raises(QgsProcessingException, match=r"'TEMP' cannot be .* 'Kelvin'"):
        import_weather(text, CLOCK=1, **(settings | {"TEMPERATURE_UNIT": 3}))


def test_download_without_rows_is_rejected(import_weather):
    with pytest.raises(QgsProcessingException, match="no rows"):
        import_weather("\n".join(format_open_meteo().splitlines()[:4]))


def test_gaps_and_sentinel_values_are_reported(import_weather):
    lines = format_station_table().splitlines()
    lines[5] = lines[5].replace(",60,", ",32766,")
    lines[1] = lines[1].replace("-10.5", "(10.5)")
    del lines[10:13]
    rows = import_weather("\n".join(lines), CLOCK=1)
    assert (rows[0], len(rows)) == (EXPECTED[0], 44)
    assert import_weather.outputs["MISSING_COUNT"] == 4
    assert "32766" in import_weather.outputs.warnings


def test_subhourly_readings_aggregate_to_max_wind_and_total_rain(import_weather):
    rows = [
        f"2023-01-0{1 + n // 48} {n // 2 % 24}:{30 * (n % 2):02},{3 + n % 2},{90 + n % 2},0.5"
        for n in range(96)
    ]
    text = "\n".join(["Local time,Wind speed (m/s),Wind direction,Rain (mm)", *rows])
    assert {row[1:] for row in import_weather(text)} == {(4, 91, None, 1)}
    assert "lacks temperatures" in import_weather.outputs.warnings
    with pytest.raises(QgsProcessingException, match="one station"):
        import_weather(text.replace(":30", ":00"))
    with pytest.raises(QgsProcessingException, match="must be hourly"):
        import_weather(re.sub(r" \d+:\d\d", "", text))


@pytest.mark.parametrize("suffix", ["csv", "gpkg", "xlsx"])
def test_the_imported_table_needs_no_setting(import_weather, run_algorithm, tmp_path, suffix):
    (tmp_path / "in.csv").write_text(format_open_meteo(), "utf-8")
    saved = tmp_path / f"out.{suffix}"
    run_algorithm(
        "importweather", INPUT=QgsVectorLayer(str(tmp_path / "in.csv")), OUTPUT=str(saved)
    )
    assert (
        import_weather(saved, TIME_ZONE="Asia/Shanghai")
        == import_weather(QgsVectorLayer(str(saved)))
        == EXPECTED_OPEN_METEO
    )
    if suffix == "csv":
        assert read_weather(saved).wind_ms.tolist() == [row[1] for row in EXPECTED]


def read_csv_rows(path, encoding="utf-8"):
    return list(csv.reader(path.read_text(encoding).splitlines()))


@pytest.mark.parametrize("month", ["01", "07"])
def test_canadian_raw_files_match_the_cleaned_file(import_weather, shared_directory, month):
    directory = shared_directory / "data" / "weather"
    raw = directory / "raw" / f"en_climate_hourly_ON_6158731_{month}-2019_P1H.csv"
    with pytest.raises(QgsProcessingException, match=r"PRECIPITATION_UNIT.*CLOCK"):
        import_weather(raw)
    rows = import_weather(raw, TIME_ZONE="America/Toronto", CLOCK=2, PRECIPITATION_UNIT=4)
    cleaned = {time: values for time, *values in read_csv_rows(directory / "toronto_2017_2019.csv")}
    assert len(rows) == 744
    for time, wind, direction_deg, temp, precip in rows:
        expected = [float(value) for value in cleaned[time]]
        assert [wind, direction_deg or 0, temp, precip] == pytest.approx(expected, abs=0.051), time


@pytest.mark.parametrize(
    ("name", "settings", "count", "first"),
    [
        ("40.65N73.98W25m", NEW_YORK, 8783, ("2023-12-31T19:00", 1.806, None, 4.5, 0)),
        ("43.70N79.40W165m", NEW_YORK, 8783, ("2024-12-17T19:00", 4.194, None, 3, 0)),
        ("40.74N74.04W11m", {}, 720, ("2025-09-01T01:00", 0.46, 203, 18.8, 0)),
    ],
)
def test_imports_real_open_meteo_downloads(
    import_weather, shared_directory, name, settings, count, first
):
    rows = import_weather(
        shared_directory / "data" / "weather" / "raw" / f"open-meteo-{name}.csv", **settings
    )
    assert (len(rows), rows[0]) == (count, first)
    assert "warmest" not in import_weather.outputs.warnings


def test_typical_meteorological_year_maps_to_one_calendar_year(import_weather, shared_directory):
    (path,) = (shared_directory / "data" / "weather" / "raw").glob("*.epw.gz")
    rows = import_weather(path)
    raw = list(csv.reader(gzip.decompress(path.read_bytes()).decode().splitlines()))[8:]
    assert (rows[0][0], rows[-1][0]) == ("2001-01-01T00:00", "2001-12-31T23:00")
    assert [row[1:4] for row in rows] == [tuple(float(row[n]) for n in (21, 20, 6)) for row in raw]
    assert sum(row[4] is None for row in rows) == 5


def test_beijings_station_is_read_once_its_units_are_given(import_weather, shared_directory):
    path = shared_directory / "data" / "weather" / "raw" / "PRSA_Data_Dongsi_2016.csv"
    units = {"WIND_UNIT": 1, "TEMPERATURE_UNIT": 1, "PRECIPITATION_UNIT": 1}
    rows = import_weather(path, WIND_FIELD="WSPM", CLOCK=1, **units)
    assert rows[0] == ("2016-01-01T00:00", 1.1, 22.5, -2.5, 0)
    assert (
        len(rows),
        import_weather.outputs["MISSING_COUNT"],
        import_weather.outputs.warnings,
    ) == (8779, 5, "")
    import_weather(path, WIND_FIELD="WSPM", CLOCK=3, TIME_ZONE="Asia/Shanghai", **units)
    assert "warmest at about 00:00" in import_weather.outputs.warnings


def test_gusts_and_the_wind_height_survive_the_import(import_weather, run_algorithm, tmp_path):
    """Gusts are 22 m/s. Wind grounds 10 of the 48 hours, and ice one more."""
    (tmp_path / "in.csv").write_text(format_open_meteo(height=100), "utf-8")
    saved = tmp_path / "out.csv"
    saved.write_text(f"{','.join(KEYS)}\n2023-01-01T00:00,1,2,3,4\n")  # an import without them
    run_algorithm("importweather", INPUT=str(tmp_path / "in.csv"), OUTPUT=str(saved))
    assert import_weather(saved) == EXPECTED_OPEN_METEO
    assert "would add 37 hours" in import_weather.outputs.log
    assert "Mean wind at 100 m" in import_weather.outputs.log
    assert "is estimated" not in import_weather.outputs.log
    weather = read_weather(saved)
    assert (weather.wind_height_m, weather.gust_ms[0]) == (100, 22.222)
