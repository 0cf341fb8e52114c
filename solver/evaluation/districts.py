"""A plan's coverage by district."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from ..model import timely_coverage
from ..model.cell_shapes import build_cell_shape
from ..simulation.outcomes import DispatchOutcomes
from .evaluation import Evaluation

# A district below this fraction of the mean weight is a sliver or a park, and is not ranked.
_MIN_RELATIVE_WEIGHT = 0.1
# Reprojection moves a straight border by up to about this distance from a point that lay on it.
_BORDER_TOLERANCE_M = 2.0


@dataclass(frozen=True)
class DistrictMetrics:
    """One district's metrics.

    `weight` is its fraction of all fires or calls, and `share` is the plan's coverage metric within
    it. A share is None if its denominator is 0.
    """

    name: str
    shape: Any
    drones: int = 0
    weight: float = 0.0
    share: float | None = None
    a_year: float | None = None
    # calls that an engine reaches within the drones' target time
    engine_share: float | None = None
    minutes_gained_a_year: float | None = None

    @property
    def reached_a_year(self) -> float | None:
        """The fires or calls reached per year, or None if the annual count is unknown."""
        return None if self.a_year is None else self.a_year * (self.share or 0.0)


@dataclass(frozen=True)
class DistrictCoverage:
    """All districts, by ascending coverage, and the fraction of fires or calls outside them."""

    districts: tuple[DistrictMetrics, ...]
    outside_fraction: float

    @property
    def ranked(self) -> list[DistrictMetrics]:
        """The districts with enough weight to be reported as the worst or best served."""
        with_coverage = [district for district in self.districts if district.share is not None]
        min_weight = (
            _MIN_RELATIVE_WEIGHT
            * sum(district.weight for district in with_coverage)
            / max(len(with_coverage), 1)
        )
        return [district for district in with_coverage if district.weight >= min_weight]


def evaluate_districts(
    evaluation: Evaluation,
    shapes: Mapping[str, Any],
    raise_if_cancelled: Callable[[], None] = lambda: None,
) -> DistrictCoverage:
    """Return the coverage in each of `shapes`, which are keyed by name and in the problem's CRS."""
    aggregator: _CallAggregator | _FireAggregator
    if response := evaluation.response:
        aggregator = _CallAggregator(
            evaluation, evaluation.dispatch_outcomes or response.prediction.outcomes, shapes
        )
    else:
        aggregator = _FireAggregator(evaluation)
    bases, annual_count = evaluation.fleet.bases, evaluation.summary.a_year
    base_xy = np.array(
        [(base_metrics.base.x, base_metrics.base.y) for base_metrics in bases]
    ).reshape(-1, 2)
    base_indices = assign_points(shapes, base_xy)
    districts = []
    for name, shape in shapes.items():
        raise_if_cancelled()
        drones = sum(bases[n].drones for n in base_indices[name])
        metrics = aggregator.evaluate_district(DistrictMetrics(name, shape, drones))
        districts.append(
            metrics
            if annual_count is None
            else replace(metrics, a_year=metrics.weight * annual_count)
        )
    districts.sort(key=lambda e: (e.share is None, round(e.share or 0.0, 3), -e.weight, e.name))
    return DistrictCoverage(
        tuple(districts), max(1 - sum(district.weight for district in districts), 0.0)
    )


def assign_points(shapes: Mapping[str, Any], xy: np.ndarray) -> dict[str, np.ndarray]:
    """Return the indices of the rows of `xy` in each of `shapes`, by name.

    A point on a shared border goes to one shape: the first by name that covers it, or else the
    first within `_BORDER_TOLERANCE_M`. A point well inside overlapping shapes goes to each.
    """
    is_assigned = np.zeros(len(xy), bool)
    indices: dict[str, np.ndarray] = {}
    border = {}

    def assign_remaining(name: str, candidates: np.ndarray) -> None:
        """Add the point indices in `candidates` that are still unassigned to district `name`."""
        indices[name] = np.union1d(indices[name], candidates[~is_assigned[candidates]])
        is_assigned[candidates] = True

    for name in sorted(shapes):
        shape = shapes[name]
        nearby = np.flatnonzero(shapely.intersects_xy(shape.buffer(_BORDER_TOLERANCE_M), *xy.T))
        is_interior = shapely.intersects_xy(shape.buffer(-_BORDER_TOLERANCE_M), *xy[nearby].T)
        indices[name], border[name] = nearby[is_interior], nearby[~is_interior]
    for name, candidates in border.items():
        is_covered = shapely.intersects_xy(shapes[name], *xy[candidates].T)
        assign_remaining(name, candidates[is_covered])
    for assigned in indices.values():
        is_assigned[assigned] = True
    for name, candidates in border.items():
        assign_remaining(name, candidates)
    return indices


class _CallAggregator:
    """Aggregates dispatch outcomes by the district that contains each call."""

    def __init__(
        self, evaluation: Evaluation, outcomes: DispatchOutcomes, shapes: Mapping[str, Any]
    ) -> None:
        self._outcomes = outcomes
        self._xy = np.column_stack([outcomes.calls.positions.real, outcomes.calls.positions.imag])
        self._indices = assign_points(shapes, self._xy)
        self._leads_min = outcomes.leads_min
        self._metric = evaluation.summary.coverage_metric
        self._annual_calls = evaluation.summary.a_year or 0.0

    def evaluate_district(self, district: DistrictMetrics) -> DistrictMetrics:
        """Return `district` with the metrics of the calls inside it."""
        outcomes, indices = self._outcomes, self._indices[district.name]
        if not len(indices):
            return district
        in_time = float((outcomes.response_min[indices] <= outcomes.target_min).mean())
        district = replace(district, weight=len(indices) / len(self._xy))
        timed_indices = indices[~np.isnan(outcomes.calls.engine_min[indices])]
        if not len(timed_indices):
            return replace(district, share=self._metric.select_value(in_time, None))
        leads = self._leads_min[timed_indices].clip(0)
        return replace(
            district,
            share=self._metric.select_value(in_time, float((leads > 0).mean())),
            engine_share=float(
                (outcomes.calls.engine_min[timed_indices] <= outcomes.target_min).mean()
            ),
            minutes_gained_a_year=float(leads.mean()) * district.weight * self._annual_calls,
        )


class _FireAggregator:
    """Aggregates fire coverage by district, assuming uniform fire density within each cell."""

    def __init__(self, evaluation: Evaluation) -> None:
        problem = evaluation.schedule.problem
        points = problem.points + problem.unserved_points
        self._cells = [build_cell_shape(point) for point in points]
        self._bounds = np.array([cell.bounds for cell in self._cells]).reshape(-1, 4)
        total_fires = timely_coverage.sum_expected_fires(problem) or 1.0
        self._weights = np.array([point.expected_fires / total_fires for point in points])
        self._reached = np.array(
            [evaluation.patrol.timely_fires.get(p.id, 0.0) / total_fires for p in points]
        )

    def evaluate_district(self, district: DistrictMetrics) -> DistrictMetrics:
        """Return `district` with the weight and coverage of the cell parts inside it."""
        shape, bounds = district.shape, self._bounds
        overlaps = (bounds[:, :2] < shape.bounds[2:]) & (bounds[:, 2:] > shape.bounds[:2])
        candidates = np.flatnonzero(overlaps.all(axis=1))
        cells = (self._cells[n] for n in candidates)
        fractions = np.array([cell.intersection(shape).area / (cell.area or 1) for cell in cells])
        weight, reached = (
            float(fractions @ self._weights[candidates]),
            float(fractions @ self._reached[candidates]),
        )
        return replace(district, weight=weight, share=reached / weight if weight else None)
