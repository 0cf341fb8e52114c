"""Add the fleet-size trade-off curve to an existing plan."""

from __future__ import annotations

from dataclasses import replace

from ....i18n import mark
from ....solver import Plan, Problem, SolveSettings
from ....solver.analysis import scenarios, sensitivity, tradeoff_curve
from ....solver.analysis.variables import DRONES, parse_values
from ....solver.core.diagnostics import create_warning
from ....solver.reporting import sensitivity_report
from ...parameters import planning
from ...worker import search
from ..common.algorithm_run import AlgorithmRun
from .revise_plan import RevisePlan


class ComputeTradeoffCurve(RevisePlan):
    """Solves for other fleet sizes and for the study's full plan, and stores the curve."""

    ID = "drawcurve"
    TITLE = mark("What more drones buy")
    HELP = mark("Plans for six fleet sizes, and keeps what each reaches and costs with the plan.")
    PARAMS = (*RevisePlan.PARAMS, *planning.SEARCH.values())

    def finish_plan(self, run: AlgorithmRun, problem: Problem, plan: Plan) -> Plan:
        """Return `plan` with its trade-off curve. Its routes are unchanged."""

        def warn_if_infeasible(row: scenarios.ScenarioResult) -> None:
            """Warn that `row` is omitted from the curve if it has an infeasibility reason."""
            if row.reason:
                cause = sensitivity_report.describe_scenario(row, problem)
                template = mark("Left out of the curve: {cause}")
                run.log.warn(create_warning("infeasible_curve_point", template, cause=cause))

        cases = [(DRONES, size) for size in parse_values(DRONES, "", problem)]
        settings = run.build_settings(SolveSettings, planning.SEARCH)
        solver = search.WorkerSolver(settings, run.log, verbose=False)
        rows = sensitivity.run_sensitivity_analysis(
            problem, cases, solver, warn_if_infeasible, plan, full_plan=True
        ).scenarios
        return replace(plan, curve=tradeoff_curve.build_tradeoff_curve(rows))
