"""The `sensitivity` algorithm: vary the drone, demand, base count or budget."""

from __future__ import annotations

from ....i18n import mark, tr
from ....solver import InputError, SolveSettings, read_plan, read_problem
from ....solver.analysis import scenarios, sensitivity
from ....solver.analysis.variables import DRONES, PRESETS, VARIABLES, parse_values
from ....solver.reporting import sensitivity_report
from ...gis import parameter as p
from ...gis.table import FeatureTable
from ...parameters import planning, weather
from ...worker import search
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun
from ..common.weather_inputs import load_weather

PLAN = planning.PLAN.replace(
    optional=True,
    help=mark(
        "With a plan, the loss of each of its bases is studied too. A plan that meets all demands "
        "becomes a point beside the curve of drones."
    ),
)
# Saved models store an option's index, so keep this order. None is the study's 3 experiments.
_VARIABLE_KEYS = ("endurance", "demand", "demand_factor", "dwell", "speed", "bases", None, DRONES)
VARY = p.create_enum(
    "VARY",
    mark("Vary"),
    mark("What differs between the scenarios."),
    [
        VARIABLES[key].label if key else mark("The study's three experiments")
        for key in _VARIABLE_KEYS
    ],
)
VALUES = p.create_string(
    "VALUES",
    mark("Values"),
    mark(
        "Numbers like 46, 60, 85. Unset: the study's values for endurance, demand and dwell, "
        "and six fleet sizes around the budget for drones."
    ),
)
FULL_PLAN = p.create_boolean(
    "FULL_PLAN",
    mark("Add the study's full plan"),
    mark("Also solve for all demands, and show that plan beside the curve of drones."),
)
OUTPUT = p.create_sink(
    "OUTPUT",
    mark("Scenarios"),
    mark("A row for each scenario; one without a plan has its reason."),
    p.TABLES,
)
LOSSES = p.create_sink(
    "LOSSES",
    mark("Loss of a base"),
    mark("What is left unwatched if any one base is lost."),
    p.TABLES,
)
CHARTS = p.create_file_output(
    "CHARTS",
    mark("Charts"),
    mark("Cost, bases, routes, frequency and fleet, as one HTML file."),
    "html",
)


class Sensitivity(Algorithm):
    """Solves the problem for each value of one setting, and compares the results."""

    ID = "sensitivity"
    TITLE = mark("What if: sensitivity")
    GROUP = "operations"
    HELP = mark(
        "Solves the problem again for each value of one setting, and compares cost, bases, routes, "
        "frequency, fleet and fires reached. Varying the drones gives the trade-off curve. The "
        "time limit applies to each scenario; for drones it is 15 s unless set."
    )
    PARAMS = (
        planning.PROBLEM,
        PLAN,
        VARY,
        VALUES,
        *weather.STANDALONE_PARAMS,
        *planning.SEARCH.values(),
        OUTPUT,
        LOSSES,
        CHARTS,
        FULL_PLAN,
    )

    def execute(self, run: AlgorithmRun) -> None:
        """Solve a scenario per parameter value; write scenario and outage tables and charts."""
        problem = read_problem(run.get_path(planning.PROBLEM), run.log.warn)
        settings = run.build_settings(SolveSettings, planning.SEARCH)
        plan = read_plan(run.get_path(PLAN), run.log.warn) if run.is_set(PLAN) else None
        selected_key = _VARIABLE_KEYS[run.get_enum(VARY)]
        keys = [selected_key] if selected_key else list(PRESETS)
        if len(keys) > 1 and run.get_string(VALUES):
            raise InputError(
                tr("The study's experiments have their own values. Leave the values empty.")
            )
        cases = [
            (key, value)
            for key in keys
            for value in parse_values(key, run.get_string(VALUES), problem)
        ]

        def log_scenario(scenario: scenarios.ScenarioResult) -> None:
            """Log a description of the result of `scenario`."""
            run.log.info(sensitivity_report.describe_scenario(scenario, problem))

        analysis = sensitivity.run_sensitivity_analysis(
            problem,
            cases,
            search.WorkerSolver(settings, run.log, weather=load_weather(run, problem, run.log)),
            log_scenario,
            plan,
            run.get_value(FULL_PLAN),
        )
        rows = sensitivity_report.build_scenario_rows(analysis.scenarios)
        run.outputs.write_table(
            OUTPUT, FeatureTable.from_attributes(sensitivity_report.SCENARIO_COLUMNS, rows)
        )
        rows = [*sensitivity_report.build_outage_rows(analysis.outages)]
        run.outputs.write_table(
            LOSSES, FeatureTable.from_attributes(sensitivity_report.OUTAGE_COLUMNS, rows)
        )
        if path := run.outputs.stage_file(CHARTS):
            path.write_text(
                sensitivity_report.render_sensitivity_page(
                    problem, analysis.scenarios, analysis.outages
                ),
                "utf-8",
            )
