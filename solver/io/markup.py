"""Render HTML from the Jinja2 templates in resources/templates. Text is escaped unless `Html`."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from markupsafe import Markup, escape

from ...i18n import get_language
from ..core.lazy_import import LazyModule

jinja2 = LazyModule("jinja2")  # this module loads at QGIS's start-up

Html = Markup
PAGE_WIDTH_PX = 700
TEMPLATE_DIRECTORY = Path(__file__).parents[2] / "resources" / "templates"


@cache
def _get_environment() -> Any:
    """Return the cached Jinja environment, with autoescaping and strict undefined variables."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATE_DIRECTORY),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
    )
    environment.globals.update(page_width_px=PAGE_WIDTH_PX, zip=zip)
    return environment


def _get_macros() -> Any:
    """Return the template module that exposes the Jinja macros of `macros.html`."""
    return _get_environment().get_template("macros.html").module


def render_template(name: str, /, **context: Any) -> Html:
    """Return the template `name`, rendered with the variables in `context`."""
    template = _get_environment().get_template(name)
    language = get_language().replace("_", "-")
    return Html(template.render(context, language=language))  # nosec B704: autoescaped


def render_page(title: str, blocks: Iterable[Html], for_browser: bool = True) -> str:
    """Return an HTML document of `blocks`. `for_browser` adds styles for the screen."""
    return str(render_template("page.html", title=title, blocks=blocks, for_pdf=not for_browser))


def render_tag(name: str, content: Any, attributes: str = "") -> Html:
    """Return the element `name` around `content`.

    `name` and `attributes` are not escaped, so they must be literals, never users' text.
    """
    start_tag = f"{name} {attributes}" if attributes else name
    return Html(f"<{start_tag}>{escape(content)}</{name}>")  # nosec B704: content is escaped


def join_html(parts: Iterable[str]) -> Html:
    """Concatenate `parts`, escaping those that are not `Html`."""
    return Html().join(parts)


def render_note(text: str) -> Html:
    """Return `text` as a grey paragraph."""
    return _get_macros().note(text)


def render_bullets(texts: Iterable[str]) -> Html:
    """Return `texts` as an unordered list."""
    return _get_macros().item_list(texts)


def render_table(
    headers: Sequence[str], rows: Iterable[Sequence[Any]], align: str, has_total_row: bool = False
) -> Html:
    """Return a striped table of `rows`. `align` has an "l" or an "r" for each column.

    With `has_total_row`, the last row is bold. A row of one cell spans all columns.
    """
    return _get_macros().table(headers, rows, align, has_total_row)


def render_metric_tiles(pairs: Sequence[tuple[str, str]], column_count: int) -> Html:
    """Return a grid of large values, each above its label, from (value, label) `pairs`."""
    return _get_macros().metric_tiles(pairs, column_count)


def render_columns(left: Iterable[Html], right: Iterable[Html], left_px: int) -> Html:
    """Return `left` and `right` side by side, with a left column `left_px` wide."""
    return _get_macros().columns(left, right, left_px)


def render_bar(fraction: float, colour: str = "#0077bb") -> Html:
    """Return a horizontal bar that is filled to `fraction`."""
    return _get_macros().bar(min(max(round(100 * fraction), 1), 99), colour)


def render_image(
    png: bytes, description: str, height_px: int, width_px: int = PAGE_WIDTH_PX
) -> Html:
    """Return `png` as an embedded image, with `description` as its alt text."""
    return _get_macros().image(base64.b64encode(png).decode(), description, width_px, height_px)


def render_swatch(colour: str, text: str) -> Html:
    """Return `text` preceded by a swatch of `colour`."""
    return _get_macros().swatch(colour, text)


def render_grid(cells: Sequence[Html], column_count: int) -> Html:
    """Return `cells` in rows of `column_count` equal columns."""
    return _get_macros().grid(cells, column_count)
