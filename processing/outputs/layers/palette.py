"""Colour palettes that are distinguishable by colour-blind readers."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ....solver import Base

# Lightness falls steadily with risk, and stays high enough for dark routes to stand out.
LEVEL_COLOURS = {1: "#fffbe6", 2: "#fee9b0", 3: "#fdc98a", 4: "#f79c6b", 5: "#de6452"}
COVERAGE_COLOURS = ("#f7f7f2", "#d5e8e0", "#a3d0d0", "#6aaecb", "#3d86bd")  # from low to high
OUTCOME_COLOURS = {
    "in_time": "#0088cc",
    "weather": "#117733",
    "busy": "#ee7733",
    "too_far": "#aaaaaa",
    "closed": "#882255",
}
# Dark hues from Paul Tol's schemes, none of them warm.
_BASE_COLOURS = (
    "#004488",
    "#117733",
    "#882255",
    "#0099cc",
    "#222222",
    "#aa4499",
    "#2f9c8c",
    "#5b4bc4",
)
_COLOURS_SIMILAR_TO_CALLS = ("#0099cc", "#2f9c8c")  # too similar to OUTCOME_COLOURS["in_time"]


def assign_base_colours(bases: Sequence[Base], has_calls: bool) -> dict[str, str]:
    """Return a colour for each base id.

    When colours must repeat, a base gets the colour whose nearest other base is farthest away.
    `has_calls` excludes the colours that resemble the call markers.
    """
    colours = [
        colour
        for colour in _BASE_COLOURS
        if not (has_calls and colour in _COLOURS_SIMILAR_TO_CALLS)
    ]
    bases_by_colour: dict[str, list[Base]] = {colour: [] for colour in colours}
    for base in bases:
        distances_m = {
            colour: min(
                (math.hypot(base.x - b.x, base.y - b.y) for b in assigned_bases), default=math.inf
            )
            for colour, assigned_bases in bases_by_colour.items()
        }
        bases_by_colour[max(distances_m, key=distances_m.__getitem__)].append(base)
    return {
        base.id: colour
        for colour, assigned_bases in bases_by_colour.items()
        for base in assigned_bases
    }
