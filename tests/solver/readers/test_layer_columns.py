"""Selection of the fields of districts, stations, buildings and roads by their values."""

import random

import pytest

from fire_patrol.solver.readers.tables import numeric_columns
from fire_patrol.solver.readers.tables.column_selection import AmbiguousColumnError, select_column
from fire_patrol.solver.readers.tables.name_columns import (
    DistrictAttributes,
    build_station_name_role,
)

NAMES = ["Elm", "Oak", "Ash", "Yew"]
OTHER_NAMES = ["Lee", "Kim", "Ray", "Fox"]


def select_field(kind, columns, **options):
    if kind == "districts":
        role = DistrictAttributes(columns).build_name_role()
    elif kind == "stations":
        role = build_station_name_role(columns, **options)
    else:
        role = numeric_columns.NUMERIC_FIELDS[kind].build_role(list(columns), columns.get)
    return select_column("layer", columns, role)


@pytest.mark.parametrize(
    ("kind", "columns", "expected"),
    [
        ("districts", {"WardName": [None] * 4, "Ward": [1, 10, 2, 3]}, "Ward"),
        ("districts", {"OBJECTID": [1, 2, 3, 4], "CD": [7.0, 5.0, 6.0, 9.0]}, "CD"),
        ("districts", {"NAME_1": ["Shire"] * 4, "NAME_2": list("AABC"), "NAME_3": NAMES}, "NAME_3"),
        ("districts", {"county_name": list("AABC"), "ward": NAMES}, "ward"),
        ("districts", {"区名": ["浦东"] * 4, "街道": NAMES, "人口": [5, 6, 7, 8]}, "街道"),
        ("districts", {"member_name": OTHER_NAMES, "district": [4, 3, 2, 1]}, "district"),
        ("districts", {"name": ["Isle", "Isle", "Isle", "Elm"], "id": [1, 2, 3, 4]}, "name"),
        ("districts", {"state_name": ["Shire"] * 4, "Shape_Area": [5, 6, 7, 8]}, None),
        ("stations", {"name": ["Fire station"] * 4, "station_name": NAMES}, "station_name"),
        ("stations", {"name": ["Elm", None, None, None], "site_name": NAMES}, "site_name"),
        ("stations", {"osm_id": [1, 2, 3, 4], "name": ["Elm", None, None, None]}, "name"),
        ("stations", {"chief_name": OTHER_NAMES, "site_name": NAMES}, "site_name"),
        ("stations", {"station_type": list("AAAB"), "number": [1, 2, 3, 4]}, "number"),
        ("stations", {"Wache": [1, 2, 3, 4], "Adresse": NAMES}, "Wache"),
        ("stations", {"lon": [1.5, 2.5, 3.5, 4.5], "crew": [5, 6, 7, 8]}, None),
        ("HEIGHT_FIELD", {"ground_height": [9, 9], "levels": [2, 3], "height": [7, 9]}, "height"),
        ("HEIGHT_FIELD", {"height": [0, None], "floor_area": [80, 90], "floors": [2, 3]}, "floors"),
        ("AGE_FIELD", {"year_sold": [2001, 2011], "built": ["1860s", "1985"]}, "built"),
        ("AGE_FIELD", {"built_by": ["Lee", "Kim"]}, None),
        ("ROAD_SPEED_FIELD", {"maxspeed": [50, None, None], "speed": [30, 40, None]}, "speed"),
        ("ROAD_SPEED_FIELD", {"speed_class": [1, 2, 3], "speed": [999, 999, 30]}, None),
    ],
)
def test_field_is_selected_by_its_values(kind, columns, expected):
    assert select_field(kind, columns) == expected


@pytest.mark.parametrize(
    ("kind", "columns"),
    [
        ("districts", {"ward": [1, 2, 3, 4], "zone": [4, 3, 2, 1]}),
        ("districts", {"code": [1, 2, 3, 4], "name": list("AABB")}),
        ("stations", {"long_name": NAMES, "short_name": OTHER_NAMES}),
        ("HEIGHT_FIELD", {"height": [9, 12, None], "levels": [3, 4, 40]}),
        ("ROAD_SPEED_FIELD", {"day_speed": [30, 40], "night_speed": [50, 60]}),
    ],
)
def test_error_names_the_fields_that_give_different_results(kind, columns):
    with pytest.raises(AmbiguousColumnError) as error:
        select_field(kind, columns)
    assert error.value.candidates == tuple(columns)


def test_saved_station_ids_decide_between_equally_suitable_fields():
    columns = {"long_name": NAMES, "short_name": OTHER_NAMES}
    assert select_field("stations", columns, saved_ids=["Kim"]) == "short_name"
    assert select_field("stations", columns | {"name": list("ABCD")}, saved_ids=["Kim"]) == "name"


@pytest.mark.parametrize(
    ("field", "columns", "expected_qualifiers"),
    [
        ("name", {"code": [1, 2, 3, 4]}, ["1", "", "", "4"]),
        ("name", {"county": list("WEWE")}, ["W", "", "", "E"]),
        ("name", {"code": [1, 2, 3, 1], "county": list("WEWE"), "id": [1, 2, 3, 4]}, [""] * 4),
        ("name", {"OBJECTID": [1, 2, 3, 4], "area": [5, 6, 7, 8], "note": NAMES}, [""] * 4),
        ("county", {"county": list("WWEN"), "code": [1, 2, 3, 4]}, [""] * 4),
        ("ward", {"ward": [1, 2, 1, 2], "county": list("WWEE"), "name": [None] * 4}, list("WWEE")),
    ],
)
def test_equal_names_are_qualified_only_by_codes_and_parent_areas(
    field, columns, expected_qualifiers
):
    attributes = DistrictAttributes({"name": ["Elm", "Oak", "Ash", "Elm"]} | columns)
    assert [qualifier for _, qualifier in attributes.list_keys(field)] == expected_qualifiers


def test_district_without_a_name_gets_its_number():
    attributes = DistrictAttributes({"name": ["Elm", None, "Ash"], "ward": [3, 1, 2]})
    assert attributes.list_keys("name") == [("Elm", ""), ("1", ""), ("Ash", "")]


def test_speed_is_in_mph_if_the_value_or_else_the_field_name_says_so():
    speeds = numeric_columns.parse_speeds_kmh("link_mph", [10, "10 km/h", "10 mph"])
    assert speeds.values == pytest.approx([16.09344, 10, 16.09344])


@pytest.mark.parametrize(
    ("kind", "fields", "values", "decoy_fields"),
    [
        ("districts", ["Ward", "ward_name", "NAME_3"], NAMES, ["name", "NAME_1", "zone_name"]),
        ("districts", ["District", "BEAT"], [1, 10, 2, 3], ["name", "DistrictNa", "county"]),
        ("stations", ["station_name", "site_name"], NAMES, ["name", "unit_name", "站名"]),
        ("HEIGHT_FIELD", ["height", "高度"], [6, 9, 30, 12], ["hgt", "roof_height", "levels"]),
        ("AGE_FIELD", ["year_built", "房龄"], [1950, 1985, 2001, 1890], ["year", "yr", "built"]),
        ("ROAD_SPEED_FIELD", ["speed", "限速"], [30, 50, 50, 80], ["maxspeed", "kmh", "avg_speed"]),
    ],
)
def test_decoy_columns_give_the_same_values_or_an_error_that_names_them(
    kind, fields, values, decoy_fields
):
    rng = random.Random(31)
    for _ in range(100):
        field = rng.choice(fields)
        unfit_values = [[None] * 4, [""] * 4, ["Shire"] * 4, [None, None, None, values[0]]]
        columns = {name: rng.choice(unfit_values) for name in rng.sample(decoy_fields, 2)}
        columns |= {
            name: rng.sample(range(1, 99), 4) for name in rng.sample(["fid", "id", "area", "q"], 2)
        }
        rival = field.swapcase() + " "  # as suitable a name, with other values
        if rng.random() < 0.3:
            columns[rival] = values[::-1]
        items = [*columns.items(), (field, values)]
        rng.shuffle(items)
        if rival in columns:
            with pytest.raises(AmbiguousColumnError) as error:
                select_field(kind, dict(items))
            assert all(f"'{name}'" in str(error.value) for name in (field, rival))
        else:
            assert select_field(kind, dict(items)) == field
