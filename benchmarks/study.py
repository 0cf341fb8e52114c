"""The study's three sensitivity experiments on city-141-a, at the extremes of each preset."""

from __future__ import annotations

from measure import format_table, load_problem

from fire_patrol.solver import SolveSettings
from fire_patrol.solver.analysis.scenarios import ScenarioSolver, run_scenario
from fire_patrol.solver.analysis.variables import PRESETS

_COLUMNS = ("weekly_cost", "bases", "routes", "frequency_per_min", "drones")
_REPORTED = {
    "endurance": ("−20%", "−42%", "−54%", "", ""),
    "demand": ("+65%", "steady", "steady", "+124%", ""),
    "dwell": ("+33%", "+129%", "+93%", "−88%", ""),
}
_SOLVER = ScenarioSolver(SolveSettings(20))


def run() -> str:
    """Return the Markdown table of our relative changes and those that the study reports."""
    city, rows = load_problem("city-141-a"), []
    baseline = run_scenario(city, "dwell", 0, _SOLVER)
    for key, values in PRESETS.items():
        variant = run_scenario(city, key, values[-1], _SOLVER)
        relative_changes = (
            f"{getattr(variant, name) / getattr(baseline, name) - 1:+.0%}".replace("-", "−")
            for name in _COLUMNS
        )
        rows += [
            [f"{key} {values[0]:g} → {values[-1]:g}", "ours", *relative_changes],
            ["", "the study", *_REPORTED[key]],
        ]
    return format_table(("Experiment", "", "Cost", "Bases", "Routes", "Frequency", "Drones"), rows)
