"""Assignment of points on and near the borders of districts."""

import numpy as np
import pytest
from shapely.geometry import box

from fire_patrol.solver.evaluation.districts import assign_points


def list_districts(shapes, *points):
    """Return the names of the districts that each of `points` is assigned to."""
    indices = assign_points(shapes, np.array(points, float))
    return [[name for name in shapes if row in indices[name]] for row in range(len(points))]


@pytest.mark.parametrize("gap_m", [0, 0.4, -0.4])
def test_point_on_a_border_counts_once_in_any_order_of_the_districts(gap_m):
    shapes = {"A": box(0, 0, 100 - gap_m, 100), "B": box(100 + gap_m, 0, 200, 100)}
    points = [(100, 50), (100, 100), (101, 50), (200, 50), (210, 50)]
    for ordered_shapes in (shapes, dict(reversed(shapes.items()))):
        assert list_districts(ordered_shapes, *points) == [["A"], ["A"], ["B"], ["B"], []]


def test_point_counts_in_all_nested_districts():
    shapes = {"A": box(0, 0, 50, 50), "B": box(50, 0, 100, 50), "City": box(0, 0, 100, 100)}
    assert list_districts(shapes, (25, 25), (50, 25)) == [["A", "City"]] * 2
