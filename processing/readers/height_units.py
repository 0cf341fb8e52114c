"""Infer the unit of a height field from its name."""

from __future__ import annotations

import re

from ...solver.readers.text.values import FEET, FLOORS, METRES

_UNIT_PATTERNS = {
    FEET: r"\bft\b|ft$|feet|foot\b|英尺",
    METRES: r"\bm\b|met(er|re)s?\b|米",
    FLOORS: r"floor|flrs?\b|stor(e?y|ie)|levels|层|層",
}


def infer_height_unit(field: str) -> int | None:
    """Return the unit that the name or alias `field` declares, or None.

    The unit is `FEET`, `METRES` or `FLOORS`.
    """
    normalized = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_\d]+", " ", field).strip()
    for unit, pattern in _UNIT_PATTERNS.items():
        if re.search(pattern, normalized, re.I):
            return unit
    return None
