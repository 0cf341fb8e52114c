"""The log of one import of incident records."""

from __future__ import annotations

from typing import Any

from ...core.diagnostics import create_warning
from ..log import ReaderLog


class NullLog:
    """A `ReaderLog` that discards all messages."""

    def info(self, text: str) -> None:
        """Discard `text`."""

    info_once = warn = info

    def raise_if_cancelled(self) -> None:
        """Do nothing."""


class IncidentLog:
    """Formats message templates with the table's `{name}`, and writes them to a `ReaderLog`."""

    def __init__(self, name: str, log: ReaderLog) -> None:
        self.name, self.log = name, log
        self.warnings: list[str] = []

    def info(self, template: str, **values: Any) -> None:
        """Log `template` once as information, formatted with the source `name` and `values`."""
        self.log.info_once(template.format(name=self.name, **values))

    def warn(self, template: str, **values: Any) -> None:
        """Log `template` as a warning, formatted with the source's `name` and `values`."""
        self.log.warn(template.format(name=self.name, **values))

    def warn_in_report(self, template: str, **values: Any) -> None:
        """Log a warning that could change a decision, and retain it for the report's first page."""
        self.warnings.append(template.format(name=self.name, **values))
        self.log.warn(self.warnings[-1])

    def warn_with_code(self, code: str, template: str, *, in_report: bool, **values: Any) -> None:
        """Log a `Diagnostic` from the untranslated `template`. See `warn_in_report`."""
        warning = create_warning(code, template, name=self.name, **values)
        if in_report:
            self.warnings.append(warning)
        self.log.warn(warning)
