"""The log that a reader writes to."""

from __future__ import annotations

from typing import Protocol


class ReaderLog(Protocol):
    """The logging and cancellation interface that the readers need."""

    def info(self, text: str) -> None: ...

    def info_once(self, text: str) -> None:
        """Log `text` as information, unless this run has already logged it."""

    def warn(self, text: str) -> None: ...

    def raise_if_cancelled(self) -> None:
        """Raise if the user has cancelled the run."""
