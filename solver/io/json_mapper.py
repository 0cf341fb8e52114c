"""Convert between JSON values and dataclasses, driven by the fields and their type annotations."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import MISSING, Field, dataclass, field, fields, is_dataclass
from functools import partial
from operator import attrgetter
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from ..core.validation import Setting
from .json_document import JsonNode

type Loader = Callable[[JsonNode], Any]

_SCALAR_LOADERS: dict[Any, Loader] = {
    str: JsonNode.as_string,
    bool: JsonNode.as_boolean,
    int: JsonNode.as_count,
    float: JsonNode.as_number,
}
_UNCHECKED_NUMBER_LOADERS: dict[Any, Loader] = {
    int: JsonNode.normalize_integer,
    float: attrgetter("value"),
}


@dataclass(frozen=True)
class RecordRules:
    """The ways in which the JSON object of a dataclass differs from what its fields declare."""

    # Keys that a file must have although their fields have defaults. They are always written.
    required: tuple[str, ...] = ()
    # Optional keys that are written even with `omit_defaults`.
    always_written: tuple[str, ...] = ()
    # Keys that are not fields, and are not reported as unknown.
    extra_keys: tuple[str, ...] = ()
    # By key: the loader that replaces the one for the field's annotation.
    loaders: Mapping[str, Loader] = field(default_factory=dict)
    # By key: computes the value of a missing or null key from the node of the whole object.
    fallbacks: Mapping[str, Loader] = field(default_factory=dict)
    # Whether `__post_init__` checks the numeric fields, so that the loader need not.
    validates_numbers: bool = False
    ignores_unknown_keys: bool = False


_NO_RULES = RecordRules()


class JsonMapper:
    """The loader and dumper of one file format.

    It supports dataclasses, `str`, `bool`, `int` (a count), `float`, `X | None`, `tuple[X, ...]`
    and `Mapping[str, X]`. A missing or null key gives the field's default. `rules` has the special
    cases by dataclass, and `loaders` has the loaders of further annotations.
    """

    def __init__(
        self,
        rules: Mapping[type, RecordRules] | None = None,
        loaders: Mapping[Any, Loader] | None = None,
    ) -> None:
        self._rules = rules or {}
        self._loaders = {**_SCALAR_LOADERS, **(loaders or {})}
        self._field_loaders: dict[type, dict[str, tuple[Loader, bool]]] = {}

    def load[T](self, record_class: type[T], node: JsonNode) -> T:
        """Return the `record_class` in `node`, or raise `InputError` with the key path."""
        rules = self._rules.get(record_class, _NO_RULES)
        field_loaders, entries = self._get_field_loaders(record_class), node.as_dict()
        if not rules.ignores_unknown_keys:
            node.check_keys([*field_loaders, *rules.extra_keys])
        values = {}
        for key, (load_value, is_required) in field_loaders.items():
            is_set = entries.get(key) is not None
            if not is_set and key in rules.fallbacks:
                values[key] = rules.fallbacks[key](node)
            elif is_set or is_required:
                values[key] = load_value(node.get(key))
        return record_class(**values)

    def dump(self, value: Any, omit_defaults: bool = False) -> Any:
        """Return `value` with each dataclass in it replaced by a dict, for `dump_json`.

        With `omit_defaults`, the optional fields that equal their defaults are left out.
        """
        if is_dataclass(value):
            rules = self._rules.get(type(value), _NO_RULES)
            written_keys = rules.required + rules.always_written
            return {
                item.name: self.dump(getattr(value, item.name), omit_defaults)
                for item in fields(value)
                if not omit_defaults
                or item.default is MISSING
                or item.name in written_keys
                or getattr(value, item.name) != item.default
            }
        if isinstance(value, Mapping):
            return {key: self.dump(item, omit_defaults) for key, item in value.items()}
        if isinstance(value, (tuple, list)) and value and is_dataclass(value[0]):
            return [self.dump(item, omit_defaults) for item in value]
        return value

    def _get_field_loaders(self, record_class: Any) -> dict[str, tuple[Loader, bool]]:
        """Return each field's loader and whether its key is required. The result is cached."""
        if record_class not in self._field_loaders:
            rules = self._rules.get(record_class, _NO_RULES)
            annotations = get_type_hints(record_class)
            self._field_loaders[record_class] = {
                item.name: (
                    self._build_field_loader(item, annotations[item.name], rules),
                    item.name in rules.required or not _has_default(item),
                )
                for item in fields(record_class)
            }
        return self._field_loaders[record_class]

    def _build_field_loader(self, item: Field[Any], annotation: Any, rules: RecordRules) -> Loader:
        """Return the loader of the field `item`, whose type is `annotation`."""
        if item.name in rules.loaders:
            return rules.loaders[item.name]
        if "setting" in item.metadata:
            return partial(_load_setting, item.metadata["setting"])
        value_type = _unwrap_optional(annotation)
        if rules.validates_numbers and value_type in _UNCHECKED_NUMBER_LOADERS:
            return _UNCHECKED_NUMBER_LOADERS[value_type]
        return self._build_loader(value_type)

    def _build_loader(self, annotation: Any) -> Loader:
        """Return the loader of `annotation`. Raise `TypeError` if it is not supported."""
        if annotation in self._loaders:
            return self._loaders[annotation]
        if isinstance(annotation, type) and is_dataclass(annotation):
            return partial(self.load, annotation)
        origin, arguments = get_origin(annotation), get_args(annotation)
        if origin is tuple and arguments[1:] == (...,):
            load_item = self._build_loader(arguments[0])
            return lambda node: tuple(map(load_item, node.list_children()))
        if origin in (Mapping, dict) and arguments[0] is str:
            load_item = self._build_loader(arguments[1])
            return lambda node: {key: load_item(node.get(key)) for key in node.as_dict()}
        raise TypeError(f"No JSON loader for the annotation {annotation!r}")


def _has_default(item: Field[Any]) -> bool:
    """Return whether the dataclass field `item` has a default value or a default factory."""
    return item.default is not MISSING or item.default_factory is not MISSING


def _unwrap_optional(annotation: Any) -> Any:
    """Return `X` if `annotation` is `X | None`, or else `annotation`."""
    arguments = get_args(annotation)
    is_optional = isinstance(annotation, UnionType) and arguments[1:] == (NoneType,)
    return arguments[0] if is_optional else annotation


def _load_setting(setting: Setting, node: JsonNode) -> Any:
    """Return the value of `node`, after checking it against the type and range of `setting`."""
    value = node.normalize_integer() if setting.kind is int else node.value
    setting.validate(node.path, value)
    return value
