"""Generate the page that an algorithm's Help button opens.

It is generated on demand from the declarations, so it needs no network, is in the user's language,
and always matches the dialog.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingUtils

from ....i18n import get_language, tr
from ....solver.io.markup import render_template
from ...gis.parameter import Parameter


def write_help_page(algorithm_id: str, title: str, text: str, params: Sequence[Parameter]) -> str:
    """Write the help page to a temporary file, and return its URL.

    If writing fails, return "", which hides the Help button.
    """
    path = Path(QgsProcessingUtils.tempFolder(), f"firepatrol-{algorithm_id}-{get_language()}.html")
    groups: dict[str, list[list[str]]] = {tr("Inputs"): [], tr("Advanced"): [], tr("Outputs"): []}
    inputs, advanced, outputs = groups.values()
    for param in params:
        definition = param.create_definition()
        rows = outputs if definition.isDestination() else advanced if param.advanced else inputs
        rows.append([tr(param.label), tr(param.help), _format_default(definition), param.name])
    page = render_template(
        "help.html",
        title=title,
        description=text,
        algorithm_id=algorithm_id,
        headers=(tr("Parameter"), tr("Meaning"), tr("Default"), tr("Id")),
        groups=groups,
    )
    try:
        path.write_text(page, "utf-8")
    except OSError:
        return ""
    return path.as_uri()


def _format_default(definition: Any) -> str:
    """Return the default value of the parameter `definition` as display text."""
    value = definition.defaultValue()
    if value is None or definition.type() == "matrix":
        return ""
    if definition.type() == "enum":
        indices = value if isinstance(value, list) else [value]
        return ", ".join(definition.options()[index] for index in indices)
    if isinstance(value, bool):
        return tr("yes") if value else tr("no")
    return f"{value:,.10g}" if isinstance(value, float) else str(value)
