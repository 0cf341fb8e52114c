"""Check that the relative links and anchors in the Markdown files resolve."""

import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from conftest import ROOT

MARKDOWN_PATHS = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])
CODE_BLOCK = re.compile(r"^```.*?^```", re.MULTILINE | re.DOTALL)
CODE_SPAN = re.compile(r"`[^`]*`")
HEADING = re.compile(r"^#+ (.+)$", re.MULTILINE)
LINK_TARGET = re.compile(r"\]\(([^)\s]+)\)")


def read_prose(path: Path) -> str:
    """Return the Markdown text of `path` without its fenced code blocks."""
    return CODE_BLOCK.sub("", path.read_text("utf-8"))


def list_anchors(path: Path) -> set[str]:
    """Return the anchors that GitHub generates for the headings in `path`."""
    slug_counts = Counter(
        re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
        for heading in HEADING.findall(read_prose(path))
    )
    return {
        f"{slug}-{index}" if index else slug
        for slug, count in slug_counts.items()
        for index in range(count)
    }


def find_broken_links(path: Path) -> list[str]:
    """Return the relative link targets in `path` whose file or anchor does not exist."""
    broken_links = []
    for target in LINK_TARGET.findall(CODE_SPAN.sub("", read_prose(path))):
        url = urlsplit(target)
        if url.scheme:
            continue
        target_path = path.parent / unquote(url.path) if url.path else path
        if not target_path.exists() or (
            url.fragment and unquote(url.fragment) not in list_anchors(target_path)
        ):
            broken_links.append(target)
    return broken_links


@pytest.mark.parametrize("path", MARKDOWN_PATHS, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_relative_links_resolve(path):
    assert find_broken_links(path) == []


def test_missing_files_and_anchors_are_reported(tmp_path):
    path = tmp_path / "page.md"
    path.write_text(
        "# The study's 模型\n## Plan\n## Plan\n```sh\n# comment\n```\n"
        "[a](#the-studys-模型) [b](page.md#plan-1) [c](https://example.org/#x) `[d](code.md)`\n"
        "[e](#comment) [f](page.md#plan-2) ![g](missing.png)\n",
        "utf-8",
    )
    assert find_broken_links(path) == ["#comment", "page.md#plan-2", "missing.png"]
