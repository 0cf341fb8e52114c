"""The rows of any table or layer of incidents, as text and positions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....i18n import format_truncated_list, tr
from ...core.errors import InputError
from ..tables.georeferencing import CrsInfo
from ..tables.text_table import TextTable
from .name_patterns import is_type_selection_field
from .options import FIELD_ROLES, IncidentImportOptions


@dataclass(frozen=True)
class IncidentTable:
    """The unparsed rows of an incident table or layer, with their positions.

    `xy` is NaN for the rows that `missing_warning` reports. For a layer, `table` holds only those
    `fields` that are selected or are candidates for a role.
    """

    name: str
    crs: Any
    crs_info: CrsInfo
    xy: np.ndarray
    fields: list[str]
    table: TextTable
    missing_warning: str = ""
    # from displayed to actual field names
    aliases: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.table)

    @property
    def is_imported(self) -> bool:
        """Whether this is the output of an earlier import, and so merged and validated already."""
        return any(map(is_type_selection_field, self.fields))

    @property
    def is_geographic(self) -> bool:
        """Whether the table's CRS uses longitude and latitude."""
        return self.crs_info.is_geographic

    @property
    def longitude(self) -> float:
        """The median longitude, or 0 if it cannot be transformed."""
        return (self.crs_info.to_degrees(*np.nanmedian(self.xy, axis=0)) or (0.0, 0.0))[0]

    def resolve_field(self, name: str) -> str:
        """Return the actual name of the field `name`, ignoring case, spacing and underscores."""

        def normalize_key(text: str) -> str:
            """Casefold `text` and collapse its underscores and whitespace to single spaces."""
            return " ".join(text.replace("_", " ").split()).casefold()

        fields_by_key = {normalize_key(alias): actual for alias, actual in self.aliases.items()}
        fields_by_key |= {normalize_key(actual): actual for actual in self.fields}
        if name not in self.fields and normalize_key(name) not in fields_by_key:
            text = tr("{name} has no field '{field}'. Its fields are: {fields}.")
            fields = format_truncated_list(self.fields, 30)
            raise InputError(text.format(name=self.name, field=name, fields=fields))
        return name if name in self.fields else fields_by_key[normalize_key(name)]

    def list_rows(self, indices: Sequence[int] | np.ndarray) -> str:
        """Return the first few row numbers of `indices`.

        Messages identify rows in this way, because any cell may hold personal data.
        """
        return format_truncated_list(np.asarray(self.table.row_numbers)[indices].tolist(), 5)

    def iter_cells(self, field: str) -> Iterator[str]:
        """Iterate over the text of the column named `field`, in row order."""
        return self.table.iter_cells(self.table.columns.index(field))

    def sample(self, field: str) -> list[str]:
        """Return the first non-blank cells of `field`."""
        return self.table.sample(self.table.columns.index(field))

    def has_fields_for(self, options: IncidentImportOptions) -> bool:
        """Return whether `table` has loaded every existing field that `options` selects."""
        selected = filter(None, (getattr(options, role) for role in FIELD_ROLES))
        missing = set(self.fields) - set(self.table.columns)
        return missing.isdisjoint(selected)
