"""Select the column for a role, by the columns' names and by whether their values fit the role."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from ....i18n import format_truncated_list, mark, tr
from ...core.diagnostics import ParameterReference, create_error
from ...core.errors import InputError
from ..log import ReaderLog


@dataclass(frozen=True)
class ColumnRole:
    """The criteria for one column. The callables take column names, so any table type can serve.

    `label` is the role's translated name, and `parameter` is the id of the parameter that sets it.
    `score_name` is 0 for a column that is no candidate. Give two names different scores only if
    the higher one is right whenever its values fit. `has_valid_values` tests a column's values.
    `is_equivalent` returns whether two columns with valid values give the same result.
    """

    label: str
    parameter: str
    score_name: Callable[[str], float]
    has_valid_values: Callable[[str], bool]
    is_equivalent: Callable[[str, str], bool]


class AmbiguousColumnError(InputError):
    """The user must set `parameter` to one of the columns in `candidates`."""

    def __init__(self, message: str, parameter: str = "", candidates: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.parameter, self.candidates = parameter, tuple(candidates)


def find_valid_columns(columns: Iterable[str], role: ColumnRole) -> list[str]:
    """Return the highest-scoring `columns` among those whose values fit `role`, sorted by name.

    The values of columns with a lower score are not read.
    """
    scores = {column: role.score_name(column) for column in sorted(columns)}
    for score in sorted({score for score in scores.values() if score > 0}, reverse=True):
        candidates = (column for column in scores if scores[column] == score)
        if valid_columns := list(filter(role.has_valid_values, candidates)):
            return valid_columns
    return []


def select_column(
    table_name: str, columns: Iterable[str], role: ColumnRole, log: ReaderLog | None = None
) -> str | None:
    """Return the column for `role` and write it to `log`, or return None if no column fits.

    The order of `columns` has no effect. Raise `AmbiguousColumnError` if several columns have the
    highest score and valid values, and are not equivalent.
    """
    candidates = find_valid_columns(columns, role)
    if not candidates:
        return None
    selected, *others = candidates
    if not all(role.is_equivalent(selected, other) for other in others):
        template = mark(
            "{name}: several columns fit '{label}', and give different results: {columns}. Choose "
            "one{parameter}."
        )
        message = create_error(
            "column_ambiguous",
            template,
            name=table_name,
            label=role.label,
            columns=format_truncated_list([f"'{column}'" for column in candidates], 30),
            parameter=ParameterReference(role.parameter),
        )
        raise AmbiguousColumnError(message, role.parameter, candidates)
    if log:
        text = tr("{name}: '{label}' is read from the column '{column}'.")
        log.info_once(text.format(name=table_name, label=role.label, column=selected))
    return selected
