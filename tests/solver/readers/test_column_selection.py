"""Select a column by its name and its values."""

from itertools import permutations
from unittest.mock import Mock

import pytest

from fire_patrol.solver.readers.tables.column_selection import (
    AmbiguousColumnError,
    ColumnRole,
    select_column,
)


def select_speed(table, log=None):
    role = ColumnRole(
        "Speed",
        "SPEED_FIELD",
        score_name=lambda column: ("speed" in column) + (column == "speed"),
        has_valid_values=lambda column: all(table[column]),
        is_equivalent=lambda first, second: table[first] == table[second],
    )
    return select_column("log.csv", table, role, log)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        pytest.param({"speed": [1], "speed_a": [2]}, "speed", id="higher score"),
        pytest.param({"speed": [None], "speed_a": [2]}, "speed_a", id="invalid values"),
        pytest.param({"speed_a": [2], "speed_b": [2]}, "speed_a", id="equivalent"),
        pytest.param({"speed": [None], "height": [2]}, None, id="no candidate"),
    ],
)
def test_selection_is_logged_and_independent_of_column_order(table, expected):
    for items in permutations(table.items()):
        log = Mock()
        assert select_speed(dict(items), log) == expected
        messages = [call.args[0] for call in log.info_once.call_args_list]
        assert messages == [f"log.csv: 'Speed' is read from the column '{expected}'."] * bool(
            expected
        )


def test_ambiguity_names_the_valid_candidates_and_the_parameter():
    with pytest.raises(AmbiguousColumnError, match=r"'speed_a', 'speed_b'\..*SPEED_FIELD") as info:
        select_speed({"speed_b": [1], "speed_c": [None], "speed_a": [2]})
    assert info.value.code == "column_ambiguous"
    assert (info.value.parameter, info.value.candidates) == ("SPEED_FIELD", ("speed_a", "speed_b"))
