"""Structured errors and warnings, whose references to parameters each front end formats."""

from __future__ import annotations

import string
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Self

from ...i18n import CHINESE, get_language, tr

_FORMATTER = string.Formatter()


class Severity(StrEnum):
    """Whether a diagnostic stops the run."""

    ERROR = "error"
    WARNING = "warning"


@dataclass(frozen=True)
class ParameterReference:
    """A message's reference to the parameter with the id `name`, such as `PIXEL_SIZE`."""

    name: str


type MessagePart = str | ParameterReference
# Takes a parameter's id and the message up to the reference. Returns the text to insert there.
type ReferenceFormatter = Callable[[str, str], str]


def format_as_id(name: str, preceding_text: str) -> str:
    """Format a reference for the Toolbox and the command line, as in " (PIXEL_SIZE)"."""
    return f"（{name}）" if get_language() == CHINESE else f" ({name})"


def omit_reference(name: str, preceding_text: str) -> str:
    """Format a reference for readers who cannot set the parameter, as on a report's first page."""
    return ""


class Diagnostic(str):
    """A translated message with a stable `code`, a `severity` and the `values` that it shows.

    Its string value is the Toolbox's form, so it can be logged like any other message. String
    operations return a plain `str`: combine messages with `join_messages` instead.
    """

    code: str
    severity: Severity
    parts: tuple[MessagePart, ...]
    values: Mapping[str, Any]

    def __new__(
        cls,
        code: str,
        severity: Severity,
        parts: Iterable[MessagePart],
        values: Mapping[str, Any] | None = None,
    ) -> Self:
        parts = tuple(parts)
        self = super().__new__(cls, _format_parts(parts, format_as_id))
        self.code, self.severity, self.parts, self.values = code, severity, parts, values or {}
        return self

    def __str__(self) -> Self:
        return self  # so that str(InputError(diagnostic)) keeps the structure

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, self.severity, self.parts, self.values)

    @classmethod
    def from_template(cls, code: str, severity: Severity, template: str, /, **values: Any) -> Self:
        """Translate `template`, and fill its fields from `values`.

        A field such as `{@PIXEL_SIZE}` refers to that parameter. A value may itself be a
        `ParameterReference` or a `Diagnostic`.
        """
        return cls(code, severity, _iter_parts(tr(template), values), values)

    @property
    def parameter(self) -> str | None:
        """The id of the first parameter that the message refers to."""
        return next((p.name for p in self.parts if isinstance(p, ParameterReference)), None)


def create_error(code: str, template: str, /, **values: Any) -> Diagnostic:
    """Return the message for an `InputError`. See `Diagnostic.from_template`."""
    return Diagnostic.from_template(code, Severity.ERROR, template, **values)


def create_warning(code: str, template: str, /, **values: Any) -> Diagnostic:
    """Return a message that does not stop the run. See `Diagnostic.from_template`."""
    return Diagnostic.from_template(code, Severity.WARNING, template, **values)


def format_message(message: str, format_reference: ReferenceFormatter) -> str:
    """Return `message` as plain text, with its references formatted by `format_reference`."""
    return _format_parts(_get_parts(message), format_reference)


def join_messages(*messages: str, separator: str = " ") -> str:
    """Join the non-empty `messages`. The first `Diagnostic` among them lends its code."""
    first = next((message for message in messages if isinstance(message, Diagnostic)), None)
    if first is None:
        return separator.join(filter(None, messages))
    parts = [part for message in messages if message for part in (separator, *_get_parts(message))]
    return Diagnostic(first.code, first.severity, parts[1:], first.values)


def join_message_clauses(messages: Iterable[str]) -> str:
    """Join `messages` with the current language's semicolon. See `join_messages`."""
    return join_messages(*messages, separator="；" if get_language() == CHINESE else "; ")


def serialize_message(message: str) -> Any:
    """Return `message` as a JSON value. A diagnostic's values remain only in its text."""
    if not isinstance(message, Diagnostic):
        return message
    parts = [part if isinstance(part, str) else {"parameter": part.name} for part in message.parts]
    return {"code": message.code, "severity": message.severity.value, "parts": parts}


def deserialize_message(value: Any) -> str:
    """Return the message for which `serialize_message` returned `value`."""
    if isinstance(value, str):
        return value
    parts = (
        p if isinstance(p, str) else ParameterReference(p["parameter"]) for p in value["parts"]
    )
    return Diagnostic(value["code"], Severity(value["severity"]), parts)


def _get_parts(message: str) -> tuple[MessagePart, ...]:
    """Return the parts of a `Diagnostic`, or a plain `message` as the only part."""
    return message.parts if isinstance(message, Diagnostic) else (message,)


def _iter_parts(template: str, values: Mapping[str, Any]) -> Iterator[MessagePart]:
    """Yield the literal text, formatted values and parameter references of `template`."""
    for literal, field, spec, conversion in _FORMATTER.parse(template):
        yield literal
        if field is None:
            continue
        value = ParameterReference(field[1:]) if field.startswith("@") else values[field]
        if isinstance(value, ParameterReference):
            yield value
        elif isinstance(value, Diagnostic):
            yield from value.parts
        else:
            yield format(_FORMATTER.convert_field(value, conversion), spec or "")


def _format_parts(parts: Iterable[MessagePart], format_reference: ReferenceFormatter) -> str:
    """Concatenate `parts`, with each reference formatted by `format_reference`."""
    text = ""
    for part in parts:
        text += part if isinstance(part, str) else format_reference(part.name, text)
    return text
