"""Dialogs that choose an export destination, and confirm before overwriting files."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.PyQt.QtWidgets import QFileDialog

from ....i18n import format_truncated_list, tr
from . import prompts


def choose_output_file(
    parent: Any, title: str, default_name: str, *extra_suffixes: str
) -> Path | None:
    """Prompt for an output file, and return its path, or None if the user cancels.

    `extra_suffixes` identify other files with the same stem that the export also writes.
    """
    suffix = Path(default_name).suffix
    initial_path = str(Path(QgsProject.instance().absolutePath()) / default_name)
    # Qt's overwrite prompt covers one file only, and appears before the suffix is added.
    options = QFileDialog.Option.DontConfirmOverwrite
    entered_path, _ = QFileDialog.getSaveFileName(
        parent, title, initial_path, f"*{suffix}", "", options
    )
    if not entered_path:
        return None
    path = Path(entered_path if entered_path.lower().endswith(suffix) else entered_path + suffix)
    existing_names = [
        file.name for file in (path, *map(path.with_suffix, extra_suffixes)) if file.exists()
    ]
    text = tr(
        "{folder} already has {names}.",
        folder=path.parent,
        names=format_truncated_list(existing_names),
    )
    return path if not existing_names or prompts.confirm_action(text, tr("Replace")) else None


def choose_output_directory(parent: Any, title: str) -> Path | None:
    """Prompt for an output directory, and return it, or None if the user cancels.

    If it is not empty, offer a new subdirectory instead.
    """
    selected_path = QFileDialog.getExistingDirectory(
        parent, title, QgsProject.instance().absolutePath()
    )
    if not selected_path:
        return None
    directory = Path(selected_path)
    existing_names = sorted(path.name for path in directory.glob("[!.]*"))
    if not existing_names:
        return directory
    subdirectory = next(
        path for n in itertools.count(1) if not (path := directory / f"plan-{n}").exists()
    )
    option_index = prompts.choose_option(
        tr(
            "{folder} already has {names}.",
            folder=directory,
            names=format_truncated_list(existing_names, 4),
        ),
        tr("Save in a new folder, {name}", name=subdirectory.name),
        tr("Replace earlier results"),
    )
    return None if option_index is None else (subdirectory, directory)[option_index]
