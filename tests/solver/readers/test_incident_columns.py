"""Incident columns are selected by their values, and the values are checked against their role."""

import datetime as dt
import random
from unittest.mock import Mock

import numpy as np
import pytest

from fire_patrol.solver import InputError
from fire_patrol.solver.readers.incidents.importer import parse_incidents
from fire_patrol.solver.readers.incidents.options import IncidentImportOptions
from fire_patrol.solver.readers.incidents.records import IncidentTable
from fire_patrol.solver.readers.tables.column_selection import AmbiguousColumnError
from fire_patrol.solver.readers.tables.georeferencing import CrsInfo
from fire_patrol.solver.readers.tables.text_table import TextTable

COUNT = 60
ALARMS = [dt.datetime(2030, 1, 1, 0, 7) + dt.timedelta(minutes=1481 * n) for n in range(COUNT)]
POSITIONS = [(117 + n * 37 % 200 / 997, 38.85 + n / 301) for n in range(COUNT)]


def parse_columns(columns, positions=POSITIONS, as_fires=False, needs_types=True, **options):
    """Return the incidents in `columns`, a dictionary of cell lists, and the warnings."""
    rows = enumerate(
        ([str(cell) for cell in row] for row in zip(*columns.values(), strict=True)), 2
    )
    table, log = TextTable(list(columns), rows), Mock()
    records = IncidentTable("a.csv", "", CrsInfo(), np.array(positions), table.columns, table)
    result = parse_incidents(
        records, IncidentImportOptions(**options), log, None, as_fires, needs_types=needs_types
    )
    return result.incidents, " ".join(call.args[0] for call in log.warn.call_args_list)


def shift_alarms(minutes, time_format="%Y-%m-%d %H:%M:%S"):
    return [f"{alarm + dt.timedelta(minutes=minutes):{time_format}}" for alarm in ALARMS]


def get_responses(incidents):
    return np.nan_to_num(incidents.response_min, nan=-1).tolist()


@pytest.mark.parametrize(
    "columns",
    [
        {"微站到场时间": shift_alarms(3), "到场时间": shift_alarms(6)},
        {"first_arrival": shift_alarms(3), "engine_arrival": shift_alarms(6)},
        {"arrival_a": shift_alarms(-3), "arrival_b": shift_alarms(6)},
        {"arrival_a": [""] * COUNT, "arrival_b": shift_alarms(6, "%H:%M")},
        {"arrived": shift_alarms(6), "response_s": [360] * COUNT},
        {"time_call_arrival": shift_alarms(-0.5), "time_on_scene": shift_alarms(6)},
    ],
    ids=["community post", "engine", "before the alarm", "empty", "equivalent", "phone call"],
)
def test_response_comes_from_the_column_that_fits(columns):
    incidents, warnings = parse_columns({"alarm": ALARMS} | columns)
    assert (get_responses(incidents), warnings) == ([6] * COUNT, "")


@pytest.mark.parametrize(
    ("role", "columns"),
    [
        ("date_field", {"alarm_time": ALARMS, "call_time": shift_alarms(5)}),
        ("date_field", {"alarm_reset_time": shift_alarms(50), "time": ALARMS}),
        ("date_field", {"opened": ALARMS, "sent": shift_alarms(5)}),
        ("response_field", {"arrival": shift_alarms(6), "response_min": [3] * COUNT}),
        ("dispatch_field", {"dispatch_a": shift_alarms(1), "dispatch_b": shift_alarms(2)}),
        ("type_field", {"call_type": ["A"] * COUNT, "event_type": ["B"] * COUNT}),
    ],
)
def test_columns_that_fit_and_differ_are_an_error_until_one_is_set(role, columns):
    table = columns if role == "date_field" else {"time": ALARMS} | columns
    with pytest.raises(AmbiguousColumnError, match=role.upper()) as info:
        parse_columns(table)
    assert info.value.candidates == tuple(columns)
    assert len(parse_columns(table, **{role: next(iter(columns))})[0]) == COUNT


def test_ambiguous_types_are_no_error_where_types_are_unused():
    columns = {"call_type": ["A"] * COUNT, "event_type": ["B"] * COUNT}
    assert len(parse_columns(columns, needs_types=False)[0]) == COUNT


def test_date_comes_from_the_column_that_is_filled_with_event_dates():
    columns = {"caller_phone": range(1_800_000_000, 1_800_000_000 + COUNT), "opened": ALARMS}
    columns |= {"dob": ["1980-05-17"] * COUNT, "alarm_time": ALARMS[:5] + [""] * (COUNT - 5)}
    assert parse_columns(columns)[0].times.tolist() == ALARMS


@pytest.mark.parametrize(
    ("field", "zero", "values"),
    [
        ("response", 0, [360] * COUNT),
        ("response", "0:00:00", ["0:06:00"] * COUNT),
        ("arrival", None, shift_alarms(6)),
    ],
)
def test_response_of_zero_is_unknown(field, zero, values):
    zeros = ALARMS[:40] if zero is None else [zero] * 40
    incidents, warnings = parse_columns({"time": ALARMS, field: zeros + values[40:]})
    assert get_responses(incidents) == [-1] * 40 + [6] * 20
    assert f"in 40 row(s), '{field}' gives a response of 0" in warnings


@pytest.mark.parametrize("time_format", ["%Y-%m-%d %H:%M:%S", "%H:%M"])
def test_response_starts_from_the_dispatch_where_there_is_one(time_format):
    columns = {"call_received": ALARMS, "call_entered": shift_alarms(0.5)}
    columns |= {"dispatched": shift_alarms(2, time_format), "on_scene": shift_alarms(8)}
    incidents, _ = parse_columns(columns)
    assert get_responses(incidents) == [6] * COUNT
    assert list(map(str, incidents.times.tolist())) == shift_alarms(2)
    columns["dispatched"][0] = ""
    incidents, _ = parse_columns(columns, date_field="call_received")
    assert (incidents.times[0].item(), get_responses(incidents)[:2]) == (ALARMS[0], [8, 6])
    incidents, _ = parse_columns(
        columns, date_field="call_received", dispatch_field="call_received"
    )
    assert get_responses(incidents) == [8] * COUNT


def test_vehicle_without_a_dispatch_does_not_move_the_start():
    columns = {"incident_no": [*range(1, COUNT + 1)] * 2, "call_time": ALARMS * 2}
    columns |= {"dispatch_time": [""] * COUNT + shift_alarms(2)}
    columns |= {"arrival": [""] * COUNT + shift_alarms(8)}
    assert get_responses(parse_columns(columns, POSITIONS * 2)[0]) == [6] * COUNT


@pytest.mark.parametrize(
    "columns",
    [
        {"time": shift_alarms(0, "%Y-%m-%d %I:%M")},
        {"date": shift_alarms(0, "%Y-%m-%d"), "time": shift_alarms(0, "%I:%M")},
        {"time": [alarm.replace(hour=alarm.hour % 12) for alarm in ALARMS]},
    ],
)
def test_12_hour_clock_is_an_error_until_the_format_is_set(columns):
    with pytest.raises(InputError, match=r"'time'.*12-hour clock.*CLOCK_FORMAT"):
        parse_columns(columns)
    incidents, _ = parse_columns(columns, clock_format="12-hour")
    assert incidents.format_times() == shift_alarms(0, "%Y-%m-%d")
    assert parse_columns(columns, clock_format="24-hour")[0].has_time.all()


@pytest.mark.parametrize(
    ("field", "delay_min", "positions", "expected_count"),
    [
        pytest.param("agency", 5, POSITIONS[::-1], 2 * COUNT, id="separate numbers"),
        pytest.param("source", 300, POSITIONS[::-1], 2 * COUNT, id="unrecognized column"),
        pytest.param("agency", 300, POSITIONS, COUNT, id="mutual aid"),
    ],
)
def test_incident_numbers_may_repeat_between_departments(
    field, delay_min, positions, expected_count
):
    columns = {"inc_no": [*range(1, COUNT + 1)] * 2, "alarm": ALARMS + shift_alarms(delay_min)}
    columns[field] = ["North"] * COUNT + ["South"] * COUNT
    incidents, _ = parse_columns(columns, POSITIONS + positions, id_field="inc_no")
    assert len(incidents) == expected_count


def test_unrecognized_types_are_an_error_if_they_are_many():
    types = ["Fire"] * 40 + ["Medical"] * 18 + ["Chimney"] * 2
    incidents, warnings = parse_columns({"type": types}, as_fires=True)
    assert (len(incidents), "Left out: Medical, Chimney" in warnings) == (40, True)
    types[40] = "Chimney"
    with pytest.raises(InputError, match=r"may be fires too: Chimney \(3\).*FIRE_TYPES"):
        parse_columns({"type": types}, as_fires=True)
    assert len(parse_columns({"type": types}, as_fires=True, types=("Fire", "Chimney"))[0]) == 43


def test_row_sample_spans_a_long_table():
    table = TextTable(["n"], ((n, [str(n)]) for n in range(50_001))).sample_rows(100)
    assert [int(cell) for cell in table.iter_cells(0)] == table.row_numbers.tolist()
    assert 90 < len(table) <= 100
    assert table.row_numbers[-1] > 49_000


def generate_decoys(rng):
    """Return random columns that are named like a role's, or that hold values like a role's."""
    names = ["alarm_time", "call_date", "report_time", "time", "updated", "接警时间", "opened"]
    names += ["arrival", "on_scene", "response_min", "微站到场时间", "到场时间", "last_arrival"]
    names += ["call_type", "unit_type", "category", "incident_id", "id", "agency", "remarks"]
    values = [
        shift_alarms(rng.choice((-900, -3, 0, 3, 6, 4000))),
        shift_alarms(rng.choice((0, 3, 6)), rng.choice(("%H:%M", "%Y-%m-%d"))),
        [rng.randrange(1, 12) for _ in ALARMS],
        [rng.choice("ABC") for _ in ALARMS],
        [f"note {n}" for n in range(COUNT)],
        [""] * COUNT,
    ]
    return {
        rng.choice(("{}", "{}_2", "other {}")).format(name): rng.choice(values)
        for name in rng.sample(names, rng.randrange(1, 6))
    }


def test_decoy_columns_give_the_same_result_or_an_error_that_names_them():
    def summarize_table(table):
        incidents, _ = parse_columns(table, POSITIONS * 2)
        return incidents.format_times(), incidents.types.tolist(), get_responses(incidents)

    columns = {
        "Incident Number": [*range(1, COUNT + 1)] * 2,
        "Received DtTm": ALARMS * 2,
        "On Scene DtTm": shift_alarms(9) + shift_alarms(6),
        "Incident Type": ["Fire", "Medical"] * COUNT,
    }
    expected, error_count, seed_count = summarize_table(columns), 0, 40
    for seed in range(seed_count):
        rng = random.Random(seed)
        decoys = {name: cells * 2 for name, cells in generate_decoys(rng).items()}
        items, outcomes = [*(columns | decoys).items()], []
        for _ in range(2):
            rng.shuffle(items)
            try:
                outcomes.append(summarize_table(dict(items)))
            except AmbiguousColumnError as error:
                outcomes.append(str(error))
        assert outcomes[0] == outcomes[1], seed
        if outcomes[0] != expected:
            assert any(f"'{name}'" in outcomes[0] for name in decoys), seed
            error_count += 1
    assert 0 < error_count < seed_count / 2
