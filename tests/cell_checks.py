"""Invariants of patrol cells."""

import pytest
from shapely.ops import unary_union

from fire_patrol.solver.model.risk_levels import DEFAULT_LEVELS


def assert_valid_cells(cells, outline):
    """Assert that `cells` partition `outline` and contain their points.

    Also assert that they include no mergeable sliver.

    A cell is (polygon, point, level).
    """
    union = unary_union([polygon for polygon, *_ in cells])
    assert union.symmetric_difference(outline).area < 1e-6 * outline.area
    assert sum(polygon.area for polygon, *_ in cells) == pytest.approx(outline.area, rel=1e-6)
    for polygon, point, level in cells:
        assert polygon.is_valid
        assert polygon.contains(point)
        if polygon.area < 0.15 * DEFAULT_LEVELS[level].side_m ** 2:
            assert all(
                polygon.intersection(other).length < 1
                for other, *_ in cells
                if other is not polygon
            )
