"""Constraint checks that apply only to location-routing plans."""

from __future__ import annotations

from collections.abc import Iterator

from ....i18n import tr
from ...model.metrics import PlanMetrics
from ...model.plan import Plan
from ...model.problem_data import ProblemData

_TOLERANCE = 1e-6


def iter_demand_violations(metrics: PlanMetrics) -> Iterator[str]:
    """Yield a message for each point observed for less than its required fraction of time."""
    for point in metrics.problem.points:
        time_fraction = metrics.time_fractions[point.id]
        required = metrics.problem.get_required_fraction(point)
        if time_fraction < required - _TOLERANCE:
            text = tr("Point {id} is watched {share:.2%} of the time, but needs {required:.2%}.")
            yield text.format(id=point.id, share=time_fraction, required=required)


def iter_backup_violations(data: ProblemData, plan: Plan) -> Iterator[str]:
    """Yield a message for each high-risk point that fewer than two open bases can reach."""
    problem = data.problem
    open_base_ids = set(plan.bases)
    for point in data.needs_backup:
        bases = data.reaching_bases[point]
        needs_backup = bases and problem.get_required_fraction(problem.points[point])
        if needs_backup and sum(problem.bases[base].id in open_base_ids for base in bases) < 2:
            text = tr("High-risk point {id} is not within reach of two open bases.")
            yield text.format(id=problem.points[point].id)
