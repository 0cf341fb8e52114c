"""Evaluate a plan as it would be flown, for the wizard's last step."""

from __future__ import annotations

from ....i18n import mark
from ....solver.evaluation.summary import serialize_summary
from ....solver.operations.export import eligibility
from ....solver.operations.missions import diagnostics
from ...gis import parameter as p
from ...outputs.layers import call_tables, styles
from ...outputs.report.past_fires import estimate_fires_per_year
from ...parameters import data, flying, incidents, planning, risk, standby, weather
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun
from ..common.plan_outputs import PLAN_METRIC_LABELS, RESPONSE_METRIC_LABELS, read_validated_plan
from ..operations.export_options import evaluate_flights
from ..operations.report_inputs import read_fires_and_calls

SUMMARY = p.create_file_output("SUMMARY", mark("Results"), mark("The plan's main figures."), "json")


class EvaluatePlan(Algorithm):
    """Generates the missions, and computes the metrics of the sorties that can be flown."""

    ID = "assessplan"
    TITLE = mark("Work out the figures")
    GROUP = "operations"
    HELP = mark("Lays out the day's missions, and counts only what can be flown.")
    PARAMS = (
        planning.PROBLEM,
        planning.PLAN,
        risk.RISK.replace(optional=True),
        *flying.FLIGHT,
        flying.CAMERA,
        *flying.TERRAIN_PARAMS,
        *data.HEIGHTS,
        *weather.PARAMS,
        risk.FIRES,
        risk.FIRE_DATE_FIELD,
        incidents.INCIDENT_CHOICES,
        data.DROP_ODD,
        data.ENCODING,
        standby.DOCKS,
        standby.ANSWERS,
        SUMMARY,
    )
    NUMERIC_OUTPUTS = {**PLAN_METRIC_LABELS, **RESPONSE_METRIC_LABELS}

    def execute(self, run: AlgorithmRun) -> None:
        """Evaluate the plan's flights, and write its dock reach, call outcomes and summary."""
        metrics, plan = read_validated_plan(run)
        fires, calls = read_fires_and_calls(run, metrics.problem)
        fire_rate = estimate_fires_per_year(run.open_optional_raster(risk.RISK), fires)
        tables = evaluate_flights(run, metrics, plan, run.log, calls, fire_rate)
        run.outputs.write_table(
            standby.DOCKS, call_tables.build_reach_table(tables), styles.apply_reach_style
        )
        run.outputs.write_table(
            standby.ANSWERS, call_tables.build_call_table(tables), styles.apply_call_style
        )
        if tables.schedule.missions:
            for diagnostic in diagnostics.check_omissions(tables.schedule.missions):
                run.log.warn(diagnostic.text)
            if warning := eligibility.describe_missing_reserve(metrics.problem.drone):
                run.log.warn(warning)
        if path := run.outputs.stage_file(SUMMARY):
            path.write_text(serialize_summary(tables.evaluation.summary), "utf-8")
