"""The `checkplan` algorithm."""

from __future__ import annotations

from ....i18n import mark, tr
from ....solver import read_plan, read_problem
from ....solver.io.plan_file import serialize_plan
from ....solver.optimization import plan_validation, solving
from ....solver.reporting.plan_messages import describe_plan
from ...demand.plan_edits import apply_dock_edits, apply_stop_edits
from ...gis import parameter as p
from ...gis.table import FeatureTable
from ...parameters import planning
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun
from ..common.plan_outputs import (
    PLAN_LAYERS,
    PLAN_METRIC_LABELS,
    RESPONSE_METRIC_LABELS,
    write_plan_outputs,
)

EDITED_STOPS = p.create_source(
    "EDITED_STOPS",
    mark("Edited stops"),
    mark(
        "A stops layer whose route, base, order, point or dwell_min you changed. Its routes "
        "replace the plan's."
    ),
    p.TABLES,
).replace(optional=True)
EDITED_BASES = p.create_source(
    "EDITED_BASES",
    mark("Edited bases"),
    mark(
        "For drones on call: a bases layer whose drones you changed. Its docks replace the plan's."
    ),
    p.TABLES,
).replace(optional=True)
RESCHEDULE = p.create_boolean(
    "RESCHEDULE",
    mark("Work out dwells and frequencies anew"),
    mark(
        "Before checking, give each route its cheapest schedule or, within a budget, new "
        "take-off times."
    ),
)
FAULTS = p.create_sink(
    "FAULTS", mark("Broken rules"), mark("A row for each rule that the plan breaks."), p.TABLES
)
OUTPUT = p.create_file_output(
    "OUTPUT", mark("Re-priced plan file"), mark("The plan with its figures recomputed."), "json"
)


class CheckPlan(Algorithm):
    """Re-evaluates an edited plan, and lists its constraint violations."""

    ID = "checkplan"
    TITLE = mark("Check an edited plan")
    GROUP = "planning"
    HELP = mark(
        "Computes the cost of a plan as it stands, and lists every rule that it breaks. Edit the "
        "plan file, or edit the stops layer and give it here."
    )
    PARAMS = (
        planning.PROBLEM,
        planning.PLAN,
        EDITED_STOPS,
        RESCHEDULE,
        FAULTS,
        OUTPUT,
        *PLAN_LAYERS,
        EDITED_BASES,
    )
    NUMERIC_OUTPUTS = {
        **PLAN_METRIC_LABELS,
        "FAULT_COUNT": mark("Number of broken rules"),
        "IN_TIME_SHARE": RESPONSE_METRIC_LABELS["IN_TIME_SHARE"],
    }

    def execute(self, run: AlgorithmRun) -> None:
        """Apply any edits, validate the plan, and write its faults and the recomputed plan."""
        problem = read_problem(run.get_path(planning.PROBLEM), run.log.warn)
        plan = read_plan(run.get_path(planning.PLAN), run.log.warn)
        if run.is_set(EDITED_STOPS):
            plan = apply_stop_edits(plan, run.read_attributes(EDITED_STOPS))
        if run.is_set(EDITED_BASES):
            plan = apply_dock_edits(plan, run.read_attributes(EDITED_BASES))
        if run.get_value(RESCHEDULE):
            plan = solving.reschedule_plan(problem, plan)
        validation, metrics = plan_validation.validate_plan(problem, plan)
        for text in validation.corrections:
            run.log.info(text)
        for text in validation.faults:
            run.log.warn(text)
        run.log.info(describe_plan(validation.plan))
        if not validation.faults:
            run.log.info(tr("The plan satisfies every rule."))
        run.outputs.write_table(
            FAULTS,
            FeatureTable.from_attributes({"fault": str}, [[text] for text in validation.faults]),
        )
        if path := run.outputs.stage_file(OUTPUT):
            path.write_text(serialize_plan(validation.plan), "utf-8")
        write_plan_outputs(run, metrics, validation.plan)
        run.outputs.results["FAULT_COUNT"] = len(validation.faults)
        run.outputs.results["IN_TIME_SHARE"] = validation.plan.in_time_share
