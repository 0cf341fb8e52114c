"""Read and write versioned JSON files. Every error names the file and the key."""

from __future__ import annotations

import codecs
import difflib
import hashlib
import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...i18n import format_truncated_list, mark, tr
from ..core.diagnostics import join_messages
from ..core.errors import InputError
from ..core.validation import MAX_NUMERIC_VALUE, check_boolean, check_number

_MISSPELT_SIMILARITY = 0.9
MAX_FILE_MB = 200
_MAX_COUNT = 1e9
_REQUIRED: Any = object()
# Matches an escaped backslash, a surrogate pair, or a lone surrogate (the group `half`).
_ESCAPES = re.compile(r"\\(\\|u[dD][89abAB]..\\u[dD][c-fC-F]..|(?P<half>u[dD][89a-fA-F]..))")

Warn = Callable[[str], None]


class JsonNode:
    """A JSON value and its key path, with type-checked accessors that raise `InputError`."""

    def __init__(self, value: Any, path: str, unknown_keys: dict[str, None]) -> None:
        self.value, self.path, self._unknown_keys = value, path, unknown_keys

    def get(self, key: str, default: Any = _REQUIRED) -> JsonNode:
        """Return the child at `key`. A missing or null key gives `default`, or else raises."""
        path = f"{self.path}.{key}" if self.path else key
        value = self.as_dict().get(key)
        if value is None and default is _REQUIRED:
            if key in self.as_dict():
                raise InputError(tr("The key '{key}' is null. Give it a value.", key=path))
            raise InputError(tr("The key '{key}' is missing.", key=path))
        return JsonNode(default if value is None else value, path, self._unknown_keys)

    def replace_child(self, key: str, value: Any) -> JsonNode:
        """Return a copy of this object's node in which `key` has `value`."""
        return JsonNode(self.as_dict() | {key: value}, self.path, self._unknown_keys)

    def as_dict(self) -> dict[str, Any]:
        """Return the value, or raise `InputError` if it is not a JSON object."""
        return self._require_type(dict, mark("an object in curly brackets"))

    def as_list(self) -> list[Any]:
        """Return the value, or raise `InputError` if it is not a list."""
        return self._require_type(list, mark("a list in square brackets"))

    def list_children(self) -> list[JsonNode]:
        """Return a node for each element of this list."""
        values = self.as_list()
        return [
            JsonNode(value, f"{self.path}[{index}]", self._unknown_keys)
            for index, value in enumerate(values)
        ]

    def as_string(self) -> str:
        """Return the value, or raise `InputError` if it is not a string."""
        return self._require_type(str, mark("text in quotes"))

    def as_strings(self) -> tuple[str, ...]:
        """Return the list's items, or raise `InputError` unless it is a list of strings."""
        return tuple(item.as_string() for item in self.list_children())

    def as_number(
        self, minimum: float = -(MAX_NUMERIC_VALUE**2), maximum: float = MAX_NUMERIC_VALUE**2
    ) -> float:
        """Return the value, or raise `InputError` unless a number in [`minimum`, `maximum`]."""
        check_number(self.path, self.value, minimum, maximum)
        return self.value

    def as_count(self) -> int:
        """Return the value, which must be an integer from 0 to `_MAX_COUNT`."""
        check_number(self.path, self.normalize_integer(), maximum=_MAX_COUNT, integer=True)
        return int(self.value)

    def as_boolean(self) -> bool:
        """Return the value, or raise `InputError` if it is not a boolean."""
        check_boolean(self.path, self.value)
        return self.value

    def normalize_integer(self) -> Any:
        """Return the value, with an integral float such as 3.0 converted to `int`.

        Other values are returned unchanged, for the caller to validate.
        """
        is_integral = isinstance(self.value, float) and self.value.is_integer()
        return int(self.value) if is_integral else self.value

    def check_keys(self, keys: Iterable[str]) -> None:
        """Record the keys that are not in `keys`. Raise if one resembles a missing key."""
        known, present = set(keys), self.as_dict().keys()
        for key in sorted(present - known):
            if matches := difflib.get_close_matches(key, known - present, 1, _MISSPELT_SIMILARITY):
                message = tr("The key '{key}' is unknown. Correct it to '{known}', or remove it.")
                raise InputError(
                    message.format(key=f"{self.path}.{key}".lstrip("."), known=matches[0])
                )
            self._unknown_keys[re.sub(r"\[\d+\]", "[]", f"{self.path}.{key}").lstrip(".")] = None

    def _require_type(self, expected_type: type, description: str) -> Any:
        """Return the value if it is an `expected_type`, else raise `InputError`."""
        if not isinstance(self.value, expected_type):
            message = tr("'{key}' must be {wanted}, not {value}.")
            excerpt = json.dumps(self.value, ensure_ascii=False)[:40]
            raise InputError(
                message.format(key=self.path or "/", wanted=tr(description), value=excerpt)
            )
        return self.value


@contextmanager
def open_document(
    path: str | Path, expected_format: str, max_version: int, warn: Warn | None
) -> Iterator[JsonNode]:
    """Yield the root node of the file `path`, and prefix its name to any `InputError`."""
    try:
        with parse_document(_read_text(Path(path)), expected_format, max_version, warn) as root:
            yield root
    except InputError as error:
        raise InputError(join_messages(Path(path).name, str(error), separator=": ")) from error


@contextmanager
def parse_document(
    text: str, expected_format: str, max_version: int, warn: Warn | None = None
) -> Iterator[JsonNode]:
    """Yield the root node of `text`, after checking its format and version.

    On exit, unknown keys are reported to `warn`.
    """
    unknown_keys: dict[str, None] = {}
    root = JsonNode(_parse_json(text), "", unknown_keys)
    actual_format = root.get("format").as_string()
    if actual_format != expected_format:
        message = tr("'format' is '{found}', but a '{wanted}' file is needed here.")
        raise InputError(message.format(found=actual_format, wanted=expected_format))
    if root.get("version").as_number(minimum=1) > max_version:
        message = tr(
            "'version' is {found}, but this release reads up to version {known}. Update Fire "
            "Patrol Planner."
        )
        raise InputError(message.format(found=root.get("version").value, known=max_version))
    yield root
    if unknown_keys and warn:
        warn(
            tr(
                "These keys are unknown, and have no effect: {keys}.",
                keys=format_truncated_list([*unknown_keys]),
            )
        )


def dump_json(document: dict[str, Any]) -> str:
    """Serialize `document` with one list item per line, for easy editing and diffing."""

    def dump_inline(value: Any) -> str:
        """Return `value` as single-line JSON, keeping non-ASCII and rejecting NaN and infinity."""
        return json.dumps(value, ensure_ascii=False, allow_nan=False)

    def dump_entry(value: Any) -> str:
        """Return `value` as JSON: a non-empty list with one item per line, else on one line."""
        if isinstance(value, (list, tuple)) and value:
            return "[\n  " + ",\n  ".join(map(dump_inline, value)) + "\n ]"
        return dump_inline(value)

    return (
        "{\n"
        + ",\n".join(f" {dump_inline(key)}: {dump_entry(value)}" for key, value in document.items())
        + "\n}\n"
    )


def _read_text(path: Path) -> str:
    """Return the decoded text of a JSON file of at most `MAX_FILE_MB`."""
    try:
        if path.stat().st_size > MAX_FILE_MB * 2**20:
            raise InputError(
                tr("The file is larger than the limit of {most} MB.", most=MAX_FILE_MB)
            )
        raw = path.read_bytes()
    except OSError as error:
        message = tr("Cannot read {path}: {cause}.", path=path, cause=error.strerror)
        raise InputError(message) from error
    try:
        return codecs.decode(raw, json.detect_encoding(raw))
    except UnicodeDecodeError as error:
        message = tr(
            "Line {line} is not in the UTF-8 encoding, or is cut short. Save the file as UTF-8.",
            line=raw.count(b"\n", 0, error.start) + 1,
        )
        raise InputError(message) from error


def replace_lone_surrogates(text: str) -> str:
    """Replace each lone surrogate escape in the JSON `text` with U+FFFD.

    They occur when a program truncates a name. Python can parse them, but cannot encode them.
    """
    return _ESCAPES.sub(lambda match: r"\ufffd" if match["half"] else match[0], text)


def _parse_json(text: str) -> Any:
    """Parse `text`, raising `InputError` for bad syntax, duplicate keys or lone surrogates."""
    if lone_surrogate := next((match for match in _ESCAPES.finditer(text) if match["half"]), None):
        start = lone_surrogate.start()
        message = tr(
            "Line {line} holds half of a character: {text}. Remove it, or type the text anew."
        )
        excerpt = text[max(start - 20, 0) : start + 6].rpartition("\n")[2].strip()
        raise InputError(message.format(line=text.count("\n", 0, start) + 1, text=excerpt))
    try:
        return json.loads(text, object_pairs_hook=_reject_duplicate_keys)
    except json.JSONDecodeError as error:
        keys = re.findall(r'"(\w+)"\s*:', text[max(error.pos - 100_000, 0) : error.pos])
        message = tr("The JSON is damaged or cut short at line {line}, column {column}.")
        message = message.format(line=error.lineno, column=error.colno)
        if keys:
            message += " " + tr("The last key before that is '{key}'.", key=keys[-1])
        raise InputError(message) from error
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError(tr("The JSON is nested too deeply, or has too long a number.")) from error


def _reject_duplicate_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return `pairs` as a dict, or raise `InputError` if a key occurs twice."""
    result = dict(pairs)
    if len(result) < len(pairs):
        key = next(key for key, count in Counter(key for key, _ in pairs).items() if count > 1)
        raise InputError(tr("The key '{key}' occurs twice in one object. Remove one.", key=key))
    return result


def compute_digest(paths: Iterable[Path]) -> str:
    """Return a hash of the JSON files' values, independent of their formatting."""
    documents = [_parse_json(_read_text(path)) for path in paths]
    return hashlib.sha256(json.dumps(documents, sort_keys=True).encode()).hexdigest()
