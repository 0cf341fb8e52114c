"""Setting declarations and validation, shared by files, Toolbox, wizard and command line."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from ...i18n import mark, tr
from .diagnostics import Diagnostic, ParameterReference, Severity, create_error, join_messages
from .errors import InputError

# Larger values are typing errors, and would cost the bound computation its precision.
MAX_NUMERIC_VALUE = 1e12


@dataclass(frozen=True)
class Setting:
    """The declaration of a numeric or boolean setting. It is optional if `default` is None."""

    label: str
    help: str
    default: float | None
    kind: type = float
    minimum: float = 0.0
    maximum: float = MAX_NUMERIC_VALUE

    def format_name(self, key: str) -> str:
        """Return the translated label, followed by a reference to the parameter `key`."""
        return Diagnostic("setting", Severity.ERROR, (tr(self.label), ParameterReference(key)))

    def format_value(self, key: str, value: Any) -> str:
        """Return the name of the parameter `key` and its `value`, as in "Most bases = 3"."""
        return join_messages(self.format_name(key), str(value), separator=" = ")

    def validate(self, key: str, value: Any) -> None:
        """Raise `InputError`, naming `key`, if `value` has the wrong type or is out of range."""
        if value is None and self.default is None:
            return
        name = self.format_name(key)
        if self.kind is bool:
            check_boolean(name, value)
        else:
            check_number(name, value, self.minimum, self.maximum, integer=self.kind is int)


def declare_setting(label: str, help: str, default: float | None, **limits: Any) -> Any:
    """Declare a field of a `ValidatedSettings` dataclass. `limits` are passed to `Setting`."""
    return field(default=default, metadata={"setting": Setting(label, help, default, **limits)})


def get_settings(group: Any) -> dict[str, Setting]:
    """Return the `Setting` of every declared field of the dataclass `group`, by field name."""
    return {f.name: f.metadata["setting"] for f in fields(group) if "setting" in f.metadata}


class ValidatedSettings:
    """Base class of dataclasses that validate their declared settings on construction."""

    def __post_init__(self) -> None:
        for key, declaration in get_settings(self).items():
            declaration.validate(key, getattr(self, key))


def check_boolean(name: str, value: Any) -> None:
    """Raise `InputError`, naming `name`, unless `value` is True or False."""
    if not isinstance(value, bool):
        template = mark("{name} must be true or false, not {value!r}.")
        raise InputError(create_error("not_a_boolean", template, name=name, value=value))


def check_number(
    name: str,
    value: Any,
    minimum: float = 0.0,
    maximum: float = MAX_NUMERIC_VALUE,
    integer: bool = False,
) -> None:
    """Raise `InputError`, naming `name`, unless `value` is a number in [`minimum`, `maximum`].

    With `integer`, it must also be of an integral type.
    """
    # `Real` alone would do, but an abstract class is slow to test.
    is_number = isinstance(value, (float, int, Real)) and not isinstance(value, bool)
    if not is_number or value != value:  # NaN passes every comparison below
        template = mark("{name} must be a number, not {value!r}.")
        raise InputError(create_error("not_a_number", template, name=name, value=value))
    if value < minimum:
        text = mark("{name} is {value}, but must be at least {limit:g}.")
        raise InputError(
            create_error("value_below_minimum", text, name=name, value=value, limit=minimum)
        )
    if value > maximum:
        text = mark("{name} is {value}, but must be at most {limit:g}.")
        raise InputError(
            create_error("value_above_maximum", text, name=name, value=value, limit=maximum)
        )
    if integer and not isinstance(value, Integral):
        template = mark("{name} must be a whole number, not {value}.")
        raise InputError(create_error("not_an_integer", template, name=name, value=value))
