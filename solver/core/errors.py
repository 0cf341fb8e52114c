"""Exceptions whose messages are shown to the user."""

from collections.abc import Sequence

from .diagnostics import Diagnostic


class InputError(ValueError):
    """The input cannot be used. The message names the cause and what to do."""

    @property
    def code(self) -> str | None:
        """The code of the error's `Diagnostic`, or None if its message is plain text."""
        message = str(self)
        return message.code if isinstance(message, Diagnostic) else None


class NoPlanError(InputError):
    """The problem is well formed, but no feasible plan exists or none was found."""


class OutOfReachError(NoPlanError):
    """No station can serve the points whose ids are in `points`."""

    def __init__(self, message: str, points: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.points = tuple(points)


class SolverError(RuntimeError):
    """The solver failed for a reason unrelated to the input."""
