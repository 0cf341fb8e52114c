"""The result of a pipeline step, and detection of manual edits to its layers."""

from __future__ import annotations

import hashlib
import shutil
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from osgeo import ogr
from qgis.core import QgsSqliteUtils

from ....processing.gis.gdal_calls import try_gdal_call
from ..project.layers import find_layers_by_file
from .layer_hashes import get_file_versions

EDITABLE_OUTPUTS = ("CELLS", "POINTS", "STOPS")  # manual edits to these are applied


@dataclass(frozen=True)
class StepResult:
    """A finished step. `outputs` holds its numbers and the paths of its files in `directory`.

    `inputs` describes what it was computed from. It is None for a result from release 1.0, which
    did not record that. `has_manual_edits` is True once manual edits have been applied.
    """

    inputs: dict[str, Any] | None
    directory: Path
    outputs: dict[str, Any]
    warnings: list[str]
    input_summaries: dict[str, str] = field(default_factory=dict)  # by input name
    has_manual_edits: bool = False

    @cached_property
    def files(self) -> dict[str, Path]:
        """The outputs that are files in `directory`, by output name."""
        return {
            name: Path(value) for name, value in self.outputs.items() if self.contains_path(value)
        }

    def contains_path(self, value: Any) -> bool:
        """Return whether `value` is a path string under `directory`."""
        return isinstance(value, str) and self.directory in Path(value).parents

    @property
    def is_complete(self) -> bool:
        """Whether all output files exist."""
        return all(file.is_file() for file in self.files.values())

    @property
    def is_edited(self) -> bool:
        """Whether an editable output differs from its original."""
        return any(
            self.hash_output(name) != _hash_rows(self.get_original_path(name))
            for name in self._editable_names
        )

    def hash_editable_outputs(self) -> list[str]:
        """Return the digest of each output file that the user may edit."""
        return [self.hash_output(name) for name in self._editable_names]

    def hash_output(self, name: str) -> str:
        """Return a digest of the editable output `name`, or a marker if it has unsaved edits."""
        file = self.files[name]
        has_unsaved_edits = any(layer.isModified() for layer in find_layers_by_file(file))
        return "unsaved edits" if has_unsaved_edits else _hash_rows(file)

    def get_original_path(self, name: str) -> Path:
        """Return the unedited copy of output `name`, or the output itself if there is no copy."""
        backup_path = self._get_backup_path(name)
        return backup_path if backup_path.is_file() else self.files[name]

    def save_originals(self) -> None:
        """Copy the editable outputs. Edits are saved in place, and detected by comparison."""
        for name in self._editable_names:
            if not self._get_backup_path(name).exists():
                with suppress(OSError):  # a read-only directory cannot be edited either
                    self._get_backup_path(name).parent.mkdir(exist_ok=True)
                    shutil.copyfile(self.files[name], self._get_backup_path(name))

    def find_layers_in_edit_mode(self) -> list[Any]:
        """Its layers that are in edit mode."""
        layers = (
            layer
            for name in self._editable_names
            for layer in find_layers_by_file(self.files[name])
        )
        return [layer for layer in layers if layer.isEditable()]

    def with_directory(self, directory: Path) -> StepResult:
        """Return a copy of this result whose file paths are under `directory`."""
        files = {
            name: str(directory / file.relative_to(self.directory))
            for name, file in self.files.items()
        }
        return replace(self, directory=directory, outputs=self.outputs | files)

    @property
    def _editable_names(self) -> list[str]:
        """The names of this result's output files that the user may edit."""
        return [name for name in EDITABLE_OUTPUTS if name in self.files]

    def _get_backup_path(self, name: str) -> Path:
        """Return the path of the unedited copy of the output file `name`."""
        return self.directory / "as_made" / self.files[name].name


def _hash_rows(file: Path) -> str:
    """Return a digest of the rows of the GeoPackage `file`, cached until the file changes."""
    return _hash_rows_cached(
        file, tuple(get_file_versions([file, file.with_name(f"{file.name}-wal")]))
    )


@lru_cache(maxsize=32)
def _hash_rows_cached(file: Path, _versions: tuple[tuple[int, int], ...]) -> str:
    """Hash the rows in `file`. `_versions` serves only as part of the cache key.

    The file is read instead of its layer, because a layer filter is not an edit.
    """
    dataset = try_gdal_call(lambda: ogr.Open(str(file)))
    layer = None if dataset is None else dataset.GetLayerByName(file.stem)
    if layer is None:
        return "unreadable"
    column_names = [layer.GetGeometryColumn(), *(column.GetName() for column in layer.schema)]
    row_expression = " || ',' || ".join(
        f"quote({QgsSqliteUtils.quotedIdentifier(name)})" for name in column_names
    )
    table = QgsSqliteUtils.quotedIdentifier(file.stem)
    # Use one query: after each GDAL call, the UI thread may have to wait for the GIL.
    query = f"SELECT group_concat({row_expression}) FROM {table}"  # nosec B608: the names are quoted
    result = try_gdal_call(dataset.ExecuteSQL, query)
    if result is None:
        return "unreadable"
    rows = result.GetNextFeature().GetFieldAsString(0)
    dataset.ReleaseResultSet(result)
    return hashlib.sha256(ascii([column_names, rows]).encode()).hexdigest()[:32]
