"""Read the incident types, and select rows by type."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....i18n import format_truncated_list, mark, tr
from ...core.diagnostics import create_error
from ...core.errors import InputError
from .incident_log import IncidentLog
from .name_patterns import is_fire_type, is_other_call_type, is_type_selection_field
from .options import ALL_TYPES, NO_TYPE, IncidentImportOptions, normalize_type
from .records import IncidentTable

_MAX_UNRECOGNIZED_FRACTION = 0.05


class AmbiguousTypesError(InputError):
    """The user must choose the fire types among the keys of `counts`."""

    def __init__(self, message: str, counts: dict[str, int]) -> None:
        super().__init__(message)
        self.counts = counts


@dataclass(frozen=True)
class IncidentTypes:
    """The distinct types in a table.

    `row_types` holds each row's index into `names`. `counts` holds the number of incidents per
    type, in descending order.
    """

    names: list[str]
    row_types: np.ndarray
    counts: dict[str, int]

    def format_counts(self, max_count: int = 4) -> str:
        """Return the `max_count` most frequent types with their counts, for a message."""
        return format_truncated_list(
            [f"{name or NO_TYPE} ({n:,})" for name, n in self.counts.items()], max_count
        )


def read_types(
    records: IncidentTable, field: str | None, incident_indices: np.ndarray
) -> IncidentTypes:
    """Return the types in `field`, given each row's incident index.

    An incident whose rows have different types counts once under each.
    """
    if not field:
        return IncidentTypes([""], np.zeros(len(records), int), {})
    spellings = sorted(set(records.iter_cells(field)))
    names = {normalize_type(text): " ".join(text.split()) for text in reversed(spellings)}
    index_by_key = {key: index for index, key in enumerate(names)}
    index_by_text = {text: index_by_key[normalize_type(text)] for text in spellings}
    row_types = np.array([index_by_text[text] for text in records.iter_cells(field)])
    counts = np.bincount(np.unique(incident_indices * len(names) + row_types) % len(names)).tolist()
    ranked = sorted(zip(names.values(), counts, strict=True), key=lambda item: (-item[1], item[0]))
    return IncidentTypes(list(names.values()), row_types, dict(ranked))


def select_rows(
    incident_types: IncidentTypes, options: IncidentImportOptions, log: IncidentLog
) -> np.ndarray:
    """Return a mask of the rows whose type is in `options.types`, or of all rows if that is unset.

    Warn if a requested type does not occur, and raise `InputError` if none does.
    """
    if options.types in (None, (ALL_TYPES,)):
        return np.ones(len(incident_types.row_types), bool)
    if not options.type_field:
        text = tr("{name}: types are chosen, but not the column that holds them. Choose it.")
        raise InputError(text.format(name=log.name))
    types = options.types or ()
    requested, keys = (
        set(map(normalize_type, types)),
        list(map(normalize_type, incident_types.names)),
    )
    missing = [name for name in types if normalize_type(name) not in keys]
    values = {
        "field": options.type_field,
        "missing": format_truncated_list(missing),
        "types": incident_types.format_counts(15),
    }
    if missing:
        text = tr("{name}: '{field}' has no type {missing}. Its types are: {types}.")
        if requested.isdisjoint(keys):
            raise InputError(text.format(name=log.name, **values))
        log.warn(text, **values)
    return np.array([key in requested for key in keys])[incident_types.row_types]


def has_type_selection(records: IncidentTable, options: IncidentImportOptions) -> bool:
    """Return whether the user selected types, either in `options` or in an earlier import."""
    marker_values = [
        set(records.iter_cells(field)) for field in records.fields if is_type_selection_field(field)
    ]
    return options.types is not None or marker_values == [{"1"}]


def select_fire_types(
    incident_types: IncidentTypes, field: str, log: IncidentLog
) -> tuple[str, ...] | None:
    """Return the types whose names denote fires, or None if every row is a fire.

    Raise `AmbiguousTypesError` if the names do not distinguish fires from other incidents, or if
    the unrecognized types exceed `_MAX_UNRECOGNIZED_FRACTION` of the fires.
    """
    names = [name for name in incident_types.counts if name]
    fire_types = tuple(filter(is_fire_type, names))
    has_other_calls = any(map(is_other_call_type, names))
    if len(fire_types) == len(names) or (len(incident_types.counts) == 1 and not has_other_calls):
        return None
    if not fire_types or not has_other_calls:
        template = mark(
            "{name}: the names in '{field}' do not show which incidents are fires: {types}. Choose "
            "the fire types{@FIRE_TYPES}."
        )
        message = create_error(
            "fire_types_ambiguous",
            template,
            name=log.name,
            field=field,
            types=incident_types.format_counts(15),
        )
        raise AmbiguousTypesError(message, incident_types.counts)
    counts = incident_types.counts
    unrecognized = {
        name: count
        for name, count in counts.items()
        if name not in fire_types and not is_other_call_type(name)
    }
    if sum(unrecognized.values()) > _MAX_UNRECOGNIZED_FRACTION * sum(counts[t] for t in fire_types):
        template = mark(
            "{name}: in '{field}', these types are fires: {fires}. These may be fires too: "
            "{types}. Choose the fire types{@FIRE_TYPES}."
        )
        message = create_error(
            "fire_types_ambiguous",
            template,
            name=log.name,
            field=field,
            fires=format_truncated_list(fire_types),
            types=replace(incident_types, counts=unrecognized).format_counts(15),
        )
        raise AmbiguousTypesError(message, counts)
    text = tr("{name}: by '{field}', these types count as fires: {fires}. Left out: {others}.")
    others = [name or NO_TYPE for name in incident_types.counts if name not in fire_types]
    log_types = log.warn if unrecognized else log.info
    log_types(
        text,
        field=field,
        fires=format_truncated_list(fire_types),
        others=format_truncated_list(others),
    )
    return fire_types
