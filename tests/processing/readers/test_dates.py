import datetime as dt
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fire_patrol.solver import InputError
from fire_patrol.solver.readers.text.dates import parse_dates


def parse_days_and_minutes(*raw):
    dates = parse_dates(raw)
    minutes = [None if np.isnan(seconds) else seconds // 60 for seconds in dates.seconds]
    return list(zip(dates.days.astype(str), minutes, strict=True))


@pytest.mark.parametrize(
    "raw",
    [
        "2019-03-25T14:30",
        "2019-03-25 14:30:59.250",
        "2019-03-25T14:30:00+08:00",
        "2019-03-25T14:30:00-05:00",
        "2019/3/25 2:30 PM",
        "2019/3/25 下午2:30",
        "2019年3月25日 14时30分",
        "2019年3月25日14时30分10秒",
        "２０１９／３／２５　１４：３０",
        "2019. 3. 25. 오후 2:30",
        "108/03/25 14:30",
        "25.03.2019 14:30",
        "25.03.2019, 14.30",
        "25/03/2019 14h30",
        "03/25/2019 02:30:00 PM",
        "3/25/19 2:30pm",
        "March 25, 2019 2:30 p.m.",
        "Mar 25, 2019 at 2:30 PM",
        "25-MAR-19 14:30",
        "25MAR2019:14:30:00",
        "Mon Mar 25 14:30:00 2019",
        "Monday, 25th March 2019 14:30",
        "14:30 25/03/2019",
        "20190325T143000",
        "201903251430",
        20190325143000,
        43549.6041667,
        "43549,6041667",
        "25-MAR-19 02.30.51.000000 PM",
        "25.03.19 14.30",
        "2019-03-25 14:30 UTC",
        "03/25/2019 02:30:00 PM +0000",
        "2019年3月25日 下午2点半",
        "032520191430",
        32520191430,
        "25032019143000",
        1553524200,
        1553524200000,
    ],
)
def test_parses_common_timestamp_formats(raw):
    assert parse_days_and_minutes(raw) == [("2019-03-25", 870)]


@pytest.mark.parametrize(
    ("raw", "day"),
    [
        (20190325, "2019-03-25"),
        ("2019.3.25", "2019-03-25"),
        ("19年3月25日", "2019-03-25"),
        (43549, "2019-03-25"),
        (2019, "2019-01-01"),
        (2019.0, "2019-01-01"),
        ("2019年", "2019-01-01"),
        ("2019-03", "2019-03-01"),
        ("03/2019", "2019-03-01"),
        ("March 2019", "2019-03-01"),
        (201903, "2019-03-01"),
        ("05.03.2019", "2019-03-05"),
        ("25. März 2019", "2019-03-25"),
        ("25 déc. 2019", "2019-12-25"),
        ("25 de abril de 2019", "2019-04-25"),
        ("25 juillet 2019", "2019-07-25"),
    ],
)
def test_parses_a_date_without_a_time(raw, day):
    assert parse_days_and_minutes(raw) == [(day, None)]


def test_parses_12_am_and_12_pm():
    assert [m for _, m in parse_days_and_minutes("2019-03-25 12:05 AM", "2019-03-25 12:05 PM")] == [
        5,
        725,
    ]


@pytest.mark.parametrize(
    ("raw", "day", "minutes"),
    [
        ("晚上12点30分", 26, 30),
        ("晚上1点", 26, 60),
        ("晚上8点05分", 25, 1205),
        ("晚上20:05", 25, 1205),
        ("中午1点", 25, 780),
        ("中午12点10分", 25, 730),
        ("中午11点半", 25, 690),
        ("凌晨12点15分", 25, 15),
        ("傍晚6时", 25, 1080),
        ("24:00", 26, 0),
    ],
)
def test_parses_chinese_day_periods(raw, day, minutes):
    assert parse_days_and_minutes(f"2019年3月25日 {raw}") == [(f"2019-03-{day}", minutes)]


def test_parses_utc_offsets():
    suffixes = ["Z", " +0000", " GMT", "+08:00", "-0330", " GMT+8", ".5+01", "", " EST"]
    offsets = parse_dates([f"2019-03-25 14:30:00{suffix}" for suffix in suffixes]).offsets_s / 3600
    assert offsets[:7].tolist() == [0, 0, 0, 8, -3.5, 8, 1]
    assert np.isnan(offsets[7:]).all()


def test_invalid_dates_are_reported_but_blanks_are_not():
    invalid = ["soon", "2019-02-30", "1899-12-30", "1970-01-01", "9999-12-31", "14:30", 17, 1e300]
    invalid += [
        "F2019-3",
        "25 foo 2019",
        "7 Market Street 12",
        "9" * 400,
        "25-Mar",
        "March",
        "1 Mar 2 3",
    ]
    dates = parse_dates([*invalid, None, " "])
    assert np.isnat(dates.days).all()
    assert dates.unreadable == list(range(len(invalid)))


def test_one_unambiguous_value_determines_the_date_order():
    assert parse_days_and_minutes("05/03/2019", "25/03/2019")[0][0] == "2019-03-05"
    assert parse_days_and_minutes("05/03/2019", "03/25/2019")[0][0] == "2019-05-03"


@pytest.mark.parametrize(
    ("column", "message"),
    [(["05/03/2019", "06/04/2019"], "ambiguous"), (["25/03/2019", "03/26/2019"], "mix the order")],
)
def test_ambiguous_or_mixed_date_order_is_rejected(column, message):
    with pytest.raises(InputError, match=message):
        parse_dates(column)


@settings(max_examples=40)
@given(
    st.dates(dt.date(1995, 1, 1), dt.date(2025, 1, 1)),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d-%m-%y", "%m/%d/%y", "%y/%m/%d", "%d %b %y"]),
)
def test_two_years_of_dates_round_trip_in_any_field_order(first, date_format):
    days = [first + dt.timedelta(days) for days in range(0, 730, 5)]
    assert parse_dates([day.strftime(date_format) for day in days]).days.tolist() == days


@settings(max_examples=200)
@given(st.text("0123456789-/.: tapm年月日时", max_size=20) | st.floats() | st.integers())
def test_any_value_yields_a_date_or_nat_or_input_error(value):
    with suppress(InputError):
        day = parse_dates([value]).days[0]
        assert np.isnat(day) or 1900 < day.item().year < 2100
