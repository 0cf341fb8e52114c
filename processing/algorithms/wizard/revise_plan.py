"""Update a plan for edited stops, or for settings that need no new search."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from ....i18n import format_truncated_list, mark, tr
from ....solver import InputError, Plan, Problem, read_plan, read_problem
from ....solver.io.plan_file import serialize_plan
from ....solver.io.problem_file import serialize_problem
from ....solver.model.drone import WEATHER_LIMITS
from ....solver.operations.missions import camera
from ....solver.optimization import plan_validation, solving
from ...demand import plan_edits
from ...gis.parameter import Parameter
from ...parameters import planning
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun
from ..common.plan_outputs import PLAN_LAYERS, PLAN_METRIC_LABELS, write_plan_outputs
from ..planning import plan_network
from ..planning.check_plan import EDITED_STOPS

OLD_PROBLEM = planning.PROBLEM.replace(name="OLD_PROBLEM")
OLD_PLAN = planning.PLAN.replace(name="OLD_PLAN")
# These affect batteries, energy, missions and weather downtime, but never a route.
_NO_SEARCH_KEYS = (
    "recharge_min",
    "mass_kg",
    "propeller_efficiency",
    "lift_to_drag",
    "battery_wh",
    "climb_m_per_s",
    "descent_m_per_s",
    "dji_camera_code",
    "max_airspeed_kmh",
    *WEATHER_LIMITS,
)
_NO_SEARCH_KEYS_WITHOUT_BUDGET = ("turnaround_min", "camera_fov_deg")
_WINDOW = planning.BUDGET["window_min"]
NO_SEARCH_PARAMS = (
    planning.TITLE,
    planning.TAKE_CHEAPEST,
    *(planning.DRONE[key] for key in _NO_SEARCH_KEYS),
)
NO_SEARCH_PARAMS_WITHOUT_BUDGET = (
    _WINDOW,
    *(planning.DRONE[key] for key in _NO_SEARCH_KEYS_WITHOUT_BUDGET),
)
_POSITION_TOLERANCE_M = 1.0


class RevisePlan(Algorithm):
    """Applies edits to a saved plan, validates it, and writes its outputs again."""

    ID = "reviseplan"
    TITLE = mark("Bring the plan up to date")
    GROUP = "planning"
    HELP = mark("Applies edited stops, and settings that need no new search.")
    PARAMS: ClassVar[Sequence[Parameter]] = (
        OLD_PROBLEM,
        OLD_PLAN,
        EDITED_STOPS,
        *NO_SEARCH_PARAMS,
        *NO_SEARCH_PARAMS_WITHOUT_BUDGET,
        *PLAN_LAYERS,
        plan_network.PROBLEM,
        plan_network.PLAN,
    )
    NUMERIC_OUTPUTS = PLAN_METRIC_LABELS

    def finish_plan(self, run: AlgorithmRun, problem: Problem, plan: Plan) -> Plan:
        """Return the plan to write. A subclass overrides this to extend the validated `plan`."""
        return plan

    def execute(self, run: AlgorithmRun) -> None:
        """Apply stop edits and settings that need no search, then validate and write the plan."""
        problem = read_problem(run.get_path(OLD_PROBLEM))
        plan = read_plan(run.get_path(OLD_PLAN))
        keys = (*_NO_SEARCH_KEYS, *_NO_SEARCH_KEYS_WITHOUT_BUDGET)
        drone = replace(problem.drone, **{key: run.get_value(planning.DRONE[key]) for key in keys})
        window_min = run.get_value(_WINDOW)
        if window_min != plan.window_min or any(
            getattr(drone, key) != getattr(problem.drone, key)
            for key in _NO_SEARCH_KEYS_WITHOUT_BUDGET
        ):
            plan = replace(plan, window_min=window_min, timely_share=None, curve=())
        if drone.camera_fov_deg != problem.drone.camera_fov_deg:
            points = (
                replace(point, seen=round(camera.estimate_visit_coverage(point, drone), 4))
                for point in problem.points
            )
            problem = replace(problem, points=tuple(points))
        problem = replace(problem, drone=drone, name=run.get_string(planning.TITLE) or problem.name)
        if run.is_set(EDITED_STOPS):
            _reject_moved_stops(run, problem)
            plan = _apply_stop_edits(run, problem, plan)
        else:
            plan = plan.select_variant(cheapest=run.get_value(planning.TAKE_CHEAPEST))
        validation, metrics = plan_validation.validate_plan(problem, plan)
        if validation.faults:
            text = tr(
                "The edited stops break the plan's rules. Correct them, or discard the edits in "
                "the Results step: {faults}"
            )
            raise InputError(text.format(faults=format_truncated_list(validation.faults, 3)))
        plan = self.finish_plan(run, problem, metrics.with_timely_share(validation.plan))
        write_plan_outputs(run, metrics, plan)
        if path := run.outputs.stage_file(plan_network.PROBLEM):
            path.write_text(serialize_problem(problem), "utf-8")
        if path := run.outputs.stage_file(plan_network.PLAN):
            path.write_text(serialize_plan(plan), "utf-8")


def _apply_stop_edits(run: AlgorithmRun, problem: Problem, plan: Plan) -> Plan:
    """Return `plan` with the edited stops.

    The entered dwells are retained, unless the stop sequences changed and the plan became
    infeasible. In that case it is rescheduled.
    """
    edited_plan = plan_edits.apply_stop_edits(plan, run.read_attributes(EDITED_STOPS))
    if (
        _list_tours(edited_plan) == _list_tours(plan)
        or not plan_validation.check_plan(problem, edited_plan).faults
    ):
        return edited_plan
    run.log.warn(tr("Dwells and frequencies were recomputed for the edited routes."))
    return solving.reschedule_plan(problem, edited_plan)


def _list_tours(plan: Plan) -> list[tuple[str, ...]]:
    """Return each route of `plan` as its base id followed by its point ids."""
    return [(route.base, *(stop.point for stop in route.stops)) for route in plan.routes]


def _reject_moved_stops(run: AlgorithmRun, problem: Problem) -> None:
    """Raise if an edited stop is more than `_POSITION_TOLERANCE_M` from every demand point."""
    layer = run.open_layer(EDITED_STOPS)
    positions = [(point.x, point.y) for point in problem.points]
    rounded = {(round(x), round(y)) for x, y in positions}
    xy, (ids,) = layer.read_points(layer.crs, ["point"])
    moved_ids = [
        id_
        for id_, (x, y) in zip(ids, xy.tolist(), strict=True)
        if (round(x), round(y)) not in rounded
        and min(math.dist((x, y), position) for position in positions) > _POSITION_TOLERANCE_M
    ]
    if moved_ids:
        text = tr(
            "A stop lies at its demand point, so these cannot be moved: {ids}. Discard the edits "
            "in the Results step, and move the demand points instead."
        )
        raise InputError(text.format(ids=format_truncated_list(moved_ids)))
