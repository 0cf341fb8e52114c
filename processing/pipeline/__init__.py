"""The pipeline from a city's data to a plan, which every front end shares.

A front end builds a `Scenario`, and `build_steps` turns it into the step graph. `runner` executes
the graph in one run; the wizard executes it step by step.
"""

from .scenario import Scenario
from .steps import CELLS, INDICATORS, PLAN, RISK, PipelineStep, build_steps

__all__ = ["CELLS", "INDICATORS", "PLAN", "RISK", "PipelineStep", "Scenario", "build_steps"]
