import numpy as np
import pytest

from fire_patrol.solver.readers.tables import china
from fire_patrol.solver.readers.text.coordinates import (
    detect_axis,
    parse_coordinate,
    parse_coordinate_pair,
)
from fire_patrol.solver.readers.text.station_names import build_unique_ids
from fire_patrol.solver.readers.text.values import (
    AGE,
    DETECT,
    FEET,
    FLOORS,
    METRES,
    YEAR,
    parse_ages,
    parse_heights_m,
    parse_numbers,
    parse_populations,
)

NAN = float("nan")


def is_close(actual, expected):
    return list(actual) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("raw", "metres"),
    {
        "12 m": 12,
        "12m": 12,
        "１２米": 12,
        "40 ft": 12.192,
        "3层": 9,
        "地上6层": 18,
        "5 floors": 15,
        "7'4\"": 2.2352,
        "11' 4\"": 3.4544,
        "0,8": 0.8,
        "5-6": 6,
        "2;3": 3,
        " 7.5 ": 7.5,
        "1,234 ft": 376.1232,
        "0": NAN,
        "-9999": NAN,
        "9999": NAN,
        9999: NAN,
        0.0: NAN,
        None: NAN,
        "": NAN,
        "N/A": NAN,
    }.items(),
)
def test_parses_height_formats(raw, metres):
    column = parse_heights_m([raw], METRES, 3)
    assert is_close(column.values, [metres])
    assert not column.unreadable + column.impossible


def test_unit_in_a_value_overrides_the_column_unit():
    assert is_close(parse_heights_m([10, "10", "10 m"], FEET, 3).values, [3.048, 3.048, 10])
    assert is_close(parse_heights_m([10, "10 ft"], FLOORS, 3.5).values, [35, 3.048])


def test_invalid_heights_are_unknown_and_reported():
    column = parse_heights_m([-3, 1200, "tall", "12 yd", 5], METRES, 3)
    assert is_close(column.values, [NAN] * 4 + [5])
    assert (column.impossible, column.unreadable) == ([-3, 1200], ["tall", "12 yd"])


@pytest.mark.parametrize(
    ("raw", "year"),
    {
        "1985年": 1985,
        "1860s": 1865,
        "1985-03-12": 1985,
        "12/03/1985": 1985,
        "12.03.1985": 1985,
        "1985.3.12": 1985,
        "1985年3月": 1985,
        "1,985": 1985,
        19850312: 1985,
        "~1855": 1855,
        "before 1855": 1855,
        "C18": 1750,
        "late 1920s": 1928.5,
        "1914..1918": 1916,
        "1865;1890": 1865,
        "2012?": 2012,
        "j:1918-01-31": 1918,
        "20世纪80年代": 1985,
        0: NAN,
        "9999": NAN,
        -9999: NAN,
        "9999-12-31": NAN,
        "480 BC": NAN,
        2090: NAN,
        85: NAN,
    }.items(),
)
def test_parses_year_formats(raw, year):
    assert is_close(parse_ages([raw], YEAR, 2030)[0].values, [2030 - year])


def test_years_are_distinguished_from_ages():
    column, meaning = parse_ages([81, "12 years", -67, 654, 1985], DETECT, 2030)
    assert (meaning, column.impossible) == (AGE, [-67, 1985])
    assert parse_ages([1950, 0, 0, 0, 2001], DETECT, 2030)[1] == YEAR


@pytest.mark.parametrize(
    ("raw", "expected"),
    [
        (["1,234", "12", "1,234,567.5", "1 234"], [1234, 12, 1234567.5, 1234]),
        (["1,234", "12,5", "1.234"], [1.234, 12.5, 1234]),
        (["1.234", 0, 9999, -9999, "-9999"], [1.234, 0, 9999, NAN, NAN]),
        (["1,23,4", "1.2.3", "inf"], [NAN] * 3),
    ],
)
def test_decimal_separator_is_inferred_per_column(raw, expected):
    assert is_close(parse_numbers(raw).values, expected)


@pytest.mark.parametrize(
    "text",
    [
        "39°54'36\"",
        "39°54′36″N",
        "N 39 54 36",
        "北纬39度54分36秒",
        "39:54:36",
        "39°54.6'",
        "39,91",
        "39.91°",
        "39d54m36s N",
        "39º54’36”",
    ],
)
def test_parses_degrees_minutes_and_seconds(text):
    assert parse_coordinate(text)[0] == pytest.approx(39.91)


@pytest.mark.parametrize(
    "text",
    [
        "39°54'36\"S",
        "-39°54'36\"",
        "W39.91",
        "39.91 S",
        "−39.91",
        "39.91-",
        "39°54'36\"-",
        "39 54 36 S",
    ],
)
def test_south_and_west_are_negative(text):
    assert parse_coordinate(text)[0] == pytest.approx(-39.91)


@pytest.mark.parametrize(
    "text",
    [
        "41.5, -87.25",
        "41.5,-87.25",
        "41.5 -87.25",
        "41,5; -87,25",
        "1 Main St\n(41.5, -87.25)",
        "41°30'N 87°15'W",
        "41.5N, 87.25W",
    ],
)
def test_parses_a_coordinate_pair_in_one_cell(text):
    assert parse_coordinate_pair(text)[:2] == (41.5, -87.25)


def test_coordinate_columns_are_recognized_by_name():
    names = [
        "LONGITUDE",
        "Lng",
        "经度(度)",
        "경도",
        "gps_lat",
        "緯度",
        "X좌표",
        "POINT_X",
        "yCoord",
        "Max",
        "Relation",
        "经纬度",
    ]
    assert [detect_axis(name) for name in names] == [
        *["longitude"] * 4,
        *["latitude"] * 2,
        "x",
        "x",
        "y",
        None,
        None,
        None,
    ]


def test_station_ids_are_distinct_whatever_the_row_order():
    names, positions = ["A", "A", "", "", "A (1)", "S1"], [(x, 0) for x in (2, 1, 4, 3, 5, 6)]
    ids = build_unique_ids(names, positions)
    assert ids == ["A (3)", "A (2)", "unnamed-2", "unnamed-1", "A (1)", "S1"]
    assert build_unique_ids(names[::-1], positions[::-1]) == ids[::-1]


@pytest.mark.parametrize(
    ("convert", "coordinate", "expected"),
    [
        (
            china.convert_wgs84_to_gcj02,
            121.5272106 + 31.1774276j,
            121.531541859215 + 31.17530398364597j,
        ),
        (
            china.convert_wgs84_to_gcj02,
            113.912316 + 22.543847j,
            113.9171764808363 + 22.540796131694766j,
        ),
        (
            china.convert_wgs84_to_gcj02,
            116.377817 + 39.911954j,
            116.38404722455657 + 39.91334545536069j,
        ),
        (china.convert_wgs84_to_gcj02, 116.404 + 39.915j, 116.41024449916938 + 39.91640428150164j),
        (china.convert_gcj02_to_bd09, 116.404 + 39.915j, 116.41036949371029 + 39.92133699351021j),
    ],
)
def test_chinese_conversions_match_references_within_a_millimetre(convert, coordinate, expected):
    assert abs(convert(np.array(coordinate)) - expected) < 1e-8


def test_bd09_to_gcj02_matches_the_reference_within_its_error():
    assert (
        abs(
            china.convert_bd09_to_gcj02(np.array(116.404 + 39.915j))
            - (116.39762729119315 + 39.90865673957631j)
        )
        < 2e-6
    )


@pytest.mark.parametrize(
    ("wgs84", "gcj02", "bd09"),
    [
        (104.0640437 + 30.5747262j, 104.0665489 + 30.5722732j, 104.0730134 + 30.5783237j),
        (114.2999512 + 30.5955177j, 114.3053942 + 30.5931044j, 114.3119755 + 30.5987732j),
        (87.6140048 + 43.824388j, 87.6168579 + 43.8255962j, 87.6232918 + 43.8317719j),
    ],
)
def test_chinese_cities_convert_to_wgs84_within_a_metre(wgs84, gcj02, bd09):
    assert abs(china.to_wgs84(np.array(gcj02), china.GCJ02) - wgs84) < 9e-6
    assert abs(china.to_wgs84(np.array(bd09), china.BD09) - wgs84) < 9e-6


@pytest.mark.parametrize(
    ("raw", "expected"),
    [
        (["12.450", "950", "1.200", "1.234.567"], [12450, 950, 1200, 1234567]),
        (["12,450", "8.312 people", "1,23,456", "7,00"], [12450, 8312, 123456, 7]),
        (["12.450", "3.25"], [12.45, 3.25]),
        (["12,450", "3,25"], [12.45, 3.25]),
        ([800, 1200, 950, 99999, 99998, -666666666], [800, 1200, 950, 99999, 99998, NAN]),
        ([8000, 7000, 6500, 9999], [8000, 7000, 6500, 9999]),
    ],
)
def test_population_counts_parse_thousands_and_reject_negatives(raw, expected):
    assert is_close(parse_populations(raw).values, expected)


def test_outliers_and_sentinels_depend_on_the_column_unit():
    assert is_close(parse_heights_m(["12,500", "9.250"], METRES, 3).values, [12.5, 9.25])
    assert parse_heights_m([2, 5, 12, 99], FLOORS, 3).outlier_indices == [3]
    assert parse_heights_m([20, 50, 70, 99], METRES, 3).outlier_indices == []
    assert parse_heights_m([20, 50, 70, 999], METRES, 3).impossible == [999]
    assert parse_populations([800, 1200, 950, 99999, 99998]).outlier_indices == [3, 4]
    years = ["1.985", 1005, *[1500] * 3, 1290, 1890, "1899-12-30T00:00:00"]
    column, _ = parse_ages(years, DETECT, 2030)
    assert is_close(column.values, [45, NAN, 530, 530, 530, 740, 140, NAN])
    assert (column.sentinels, column.outlier_indices) == ([1005], [2, 3, 4])
    assert parse_ages([10, 40, 80, 999], DETECT, 2030)[0].outlier_indices == [3]
