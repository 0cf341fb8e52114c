"""Read the report's options and inputs from parameters."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ....i18n import CHINESE, ENGLISH, get_language, mark
from ....solver import Problem
from ....solver.model import cell_shapes
from ....solver.optimization import registry
from ...gis.crs import parse_problem_crs
from ...gis.parameter import Parameter
from ...outputs.layers import plan_tables
from ...outputs.report import report_files, saved_plans
from ...parameters import data, incidents, planning, prices, reporting, risk, standby, weather
from ...readers import districts
from ..common.algorithm_run import AlgorithmRun
from ..common.incident_inputs import load_incidents

if TYPE_CHECKING:
    from ....solver.readers.incidents.incidents import Incidents

# `fullplan` already declares these for its other steps.
REPORT_INPUTS = (
    planning.TITLE.replace(
        help=mark("It heads the map and the report. Unset, it is the plan's name.")
    ),
    risk.FIRES.replace(help=mark("With their times, the timetable is tried against them.")),
    standby.CALLS.replace(
        help=mark("The plan's drones are tried against them, or else the fires."), advanced=True
    ),
    *weather.PARAMS,
    risk.FIRE_DATE_FIELD,
    incidents.FIRE_TYPES,
    incidents.INCIDENT_CHOICES,
    data.DROP_ODD,
    data.ROADS.replace(help=mark("They are drawn on the maps.")),
    data.ENCODING,
    *prices.REPRICING,
    reporting.PLANS.replace(optional=True, advanced=True),
    reporting.PLAN_NAMES.replace(advanced=True),
)


def read_report_options(
    run: AlgorithmRun, problem: Problem, calls: Incidents | None = None
) -> report_files.ReportOptions:
    """Return the report options.

    If `calls` is None and CALLS is unset, FIRES supplies the calls.
    """
    run.set_expected_extent(plan_tables.compute_wgs84_extent(problem))
    fires, fallback_calls = read_fires_and_calls(run, problem)
    if calls is None:
        calls = (
            load_problem_incidents(run, standby.CALLS, problem, as_fires=False) or fallback_calls
        )
    roads = run.open_optional_layer(data.ROADS)
    shapes_by_name = _read_problem_districts(run, problem)
    return report_files.ReportOptions(
        language=get_report_language(run),
        title=run.get_string(planning.TITLE).strip(),
        fires=fires,
        calls=calls,
        roads=roads,
        background=run.get_map_layer(reporting.BACKGROUND),
        sources=tuple(run.sources),
        districts=shapes_by_name,
        compared_plans=read_comparison_plans(run),
    )


def get_report_language(run: AlgorithmRun) -> str:
    """Return the language code that the LANGUAGE parameter selects."""
    return (get_language(), ENGLISH, CHINESE)[run.get_enum(reporting.LANGUAGE)]


def read_comparison_plans(run: AlgorithmRun) -> list[saved_plans.ComparedPlan]:
    """Read the saved plans in PLANS, and protect their files from being overwritten."""
    names = [
        line.strip() for line in run.get_string(reporting.PLAN_NAMES).splitlines() if line.strip()
    ]
    paths = run.get_paths(reporting.PLANS)
    run.outputs.staging.guard.add_inputs(saved_plans.list_plan_files(paths))
    return saved_plans.read_saved_plans(paths, names, run.log)


def check_districts(run: AlgorithmRun) -> None:
    """Validate DISTRICTS before the search, so that an invalid layer does not waste a search."""
    if run.is_set(reporting.DISTRICTS):
        area = run.read_study_area()
        _read_districts(run, area.crs, area.shape)


def _read_problem_districts(run: AlgorithmRun, problem: Problem) -> dict[str, Any]:
    """Return the district polygons for `problem` by name, or {} if DISTRICTS is unset."""
    if not run.is_set(reporting.DISTRICTS):
        return {}
    return _read_districts(
        run, parse_problem_crs(problem.crs), cell_shapes.build_study_area(problem)
    )


def _read_districts(run: AlgorithmRun, crs: Any, area: Any) -> dict[str, Any]:
    """Return the district polygons in `crs` by name, clipped to `area` unless it is None."""
    layer, field = (
        run.open_layer(reporting.DISTRICTS),
        run.get_string(reporting.DISTRICT_NAME_FIELD),
    )
    return districts.read_districts(layer, field, crs, area)


def read_fires_and_calls(
    run: AlgorithmRun, problem: Problem
) -> tuple[Incidents | None, Incidents | None]:
    """Read `FIRES` as fires if the plan has patrol cells, and as calls if it is a standby plan.

    For other plans the fires also serve as the calls.
    """
    fires = (
        load_problem_incidents(run, risk.FIRES, problem, as_fires=True) if problem.points else None
    )
    if registry.get_problem_type(problem).standby_settings is None:
        return fires, fires
    return fires, load_problem_incidents(run, risk.FIRES, problem, as_fires=False)


def load_problem_incidents(
    run: AlgorithmRun, param: Parameter, problem: Problem, as_fires: bool
) -> Incidents | None:
    """Read the incidents of `param` for the area of `problem`, or return None if it is unset."""
    if not run.is_set(param):
        return None
    run.set_expected_extent(plan_tables.compute_wgs84_extent(problem))
    crs, area = parse_problem_crs(problem.crs), cell_shapes.build_study_area(problem)
    return load_incidents(run, param, crs, area, as_fires)
