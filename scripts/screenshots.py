"""Capture the wizard in QGIS desktop under Xvfb: screenshots.py [LANGUAGE:CITY ...]

The plugin is installed from its ZIP in an empty profile. The script updates the images in docs/,
writes all screenshots to build/screenshots, and prints the longest UI stalls.
"""

from __future__ import annotations

import sys
from pathlib import Path

from desktop.launch import run_in_desktop
from headless import ROOT, SHARED
from PIL import Image

OUTPUT_DIRECTORY = ROOT / "build" / "screenshots"
_DOCS_DIRECTORIES = {
    "en:demo": ROOT / "docs" / "images",
    "zh-Hans:demo": ROOT / "docs" / "zh" / "images",
}
_DOCS_IMAGE_NAMES = ("1-data", "2-risk", "3-cells", "4-drone", "5-plan", "window", "options")
_TIMEOUT_S = 1500
_PALETTE_SIZE = 256


def copy_quantized(source: Path, target: Path) -> None:
    """Copy the image `source` to `target` with a palette, which cuts its size to a third."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with Image.open(source) as image:
        quantized = image.convert("RGB").quantize(
            _PALETTE_SIZE, Image.Quantize.MAXCOVERAGE, kmeans=1
        )
    quantized.save(target, optimize=True)


def main(cases: list[str]) -> None:
    OUTPUT_DIRECTORY.mkdir(parents=True, exist_ok=True)
    default_cases = (
        [*_DOCS_DIRECTORIES, "en:london", "zh-Hans:london", "en:brooklyn"]
        if (SHARED / "data").is_dir()
        else [*_DOCS_DIRECTORIES]
    )
    for case in cases or default_cases:
        language, city = case.split(":")
        path_prefix = OUTPUT_DIRECTORY / f"{language}-{city}"
        run_in_desktop("screenshot_scenario", language, _TIMEOUT_S, city=city, pictures=path_prefix)
        for name in _DOCS_IMAGE_NAMES if case in _DOCS_DIRECTORIES else ():
            copy_quantized(
                Path(f"{path_prefix}-{name}.png"), _DOCS_DIRECTORIES[case] / f"{name}.png"
            )


if __name__ == "__main__":
    main(sys.argv[1:])
