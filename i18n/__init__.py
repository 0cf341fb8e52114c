"""Translation. It uses gettext, not Qt, because the solver's messages are translated too."""

from __future__ import annotations

import gettext
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path

ENGLISH, CHINESE = "en", "zh_CN"

_default_language = ENGLISH
_language_override: ContextVar[str | None] = ContextVar("language", default=None)


def set_language(locale: str) -> None:
    """Set the default language from a `locale` such as `zh-Hans`, falling back to English."""
    global _default_language
    _default_language = CHINESE if locale.lower().startswith("zh") else ENGLISH


def get_language() -> str:
    """Return the current language code: the context's override, or else the default."""
    return _language_override.get() or _default_language


@contextmanager
def use_language(language: str) -> Iterator[None]:
    """Override the language within a `with` block, in this thread only."""
    token = _language_override.set(language)
    try:
        yield
    finally:
        _language_override.reset(token)


def tr(text: str, /, **values: object) -> str:
    """Translate `text`, then fill its `{fields}`. The values are never read as a template."""
    translated = _load_catalogue(get_language()).gettext(text) if text else text
    return translated.format(**values) if values else translated


def mark(text: str) -> str:
    """Mark `text` for extraction, and return it unchanged. Call `tr` where it is displayed."""
    return text


def format_truncated_list(items: Sequence[object], max_items: int = 10) -> str:
    """Join the first `max_items` of `items`, followed by the count of the remainder."""
    joined = ("、" if get_language() == CHINESE else ", ").join(map(str, items[:max_items]))
    if len(items) <= max_items:
        return joined
    return tr("{names} and {count} more", names=joined, count=len(items) - max_items)


def join_clauses(clauses: Iterable[str]) -> str:
    """Join `clauses` with the current language's semicolon."""
    return ("；" if get_language() == CHINESE else "; ").join(clauses)


@cache
def _load_catalogue(language: str) -> gettext.NullTranslations:
    """Return the compiled translations of `language`, or an empty catalogue."""
    path = Path(__file__).with_name(f"{language}.mo")
    if not path.is_file():
        return gettext.NullTranslations()
    with path.open("rb") as stream:
        return gettext.GNUTranslations(stream)
