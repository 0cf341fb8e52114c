"""Random emergency calls, and standby problems built from them."""

import importlib.util
import sys
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from problems import X, Y, generate_problem

from fire_patrol.solver import Budget, Call, Drone, Standby
from fire_patrol.solver.model.calls import CallArrays, with_call_sites

MIDNIGHT = datetime(2024, 3, 1)


def generate_calls(seed, count=600, days=6, side_m=8000):
    """Return `count` random calls in time order, over `days` days and a square of side `side_m`.

    Half of them are clustered around one point.
    """
    rng = np.random.default_rng([seed, 7])
    positions = rng.uniform(0, side_m, (count, 2))
    positions[::2] = rng.normal(side_m / 3, side_m / 10, positions[::2].shape)
    seconds = np.sort(rng.integers(0, days * 86_400, count)).tolist()
    return [
        Call(MIDNIGHT + timedelta(seconds=second), X + x, Y + y, round(rng.uniform(3, 8), 2))
        for second, (x, y) in zip(seconds, positions.tolist(), strict=True)
    ]


def make_standby_problem(seed, calls, drones=3, patrols=0, bases=6, **rules):
    """Return a random standby problem for `calls`, with `patrols` flights per drone per day.

    `rules` are further fields of `Standby`.
    """
    base_case = generate_problem(
        seed,
        points=8 if patrols else 0,
        bases=bases,
        side_m=8000,
        standby=with_call_sites(Standby(drones, **rules), CallArrays.from_calls(calls)),
        budget=Budget(flights_per_drone=patrols) if patrols else None,
    )
    return replace(base_case, drone=Drone(turnaround_min=20, takeoff_landing_min=2, speed_kmh=45))


def write_calls(path, calls):
    """Write `calls` to a CSV file, and return `path`."""
    rows = [f"{c.time:%Y-%m-%dT%H:%M:%S},{c.x},{c.y},{c.response_min}" for c in calls]
    path.write_text("\n".join(["time,x,y,response_min", *rows]))
    return path


def load_reference_simulator(shared_directory):
    """Import and return the independent dispatch simulator, `referee/replay_calls.py`."""
    spec = importlib.util.spec_from_file_location(
        "replay_calls", shared_directory / "referee/replay_calls.py"
    )
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
