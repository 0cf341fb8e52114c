"""covering.py PROBLEM PLAN: site the drones with spopt's maximal covering, and print the seconds.

spopt needs a newer numpy than QGIS supports, so this runs separately from the plugin.
"""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path

import numpy as np
import pulp
from spopt.locate import MCLP


def main(problem_path: Path, plan_path: Path) -> None:
    """Solve the standby problem at `problem_path` as an MCLP, and write the plan to `plan_path`."""
    start_time, problem = time.monotonic(), json.loads(problem_path.read_text("utf-8"))
    rules, bases = problem["standby"], problem["bases"]
    sites = np.array([call[:3] for call in rules["calls"]])
    stations = np.array([[base["x"], base["y"]] for base in bases])
    distances_m = np.linalg.norm(sites[:, None, :2] - stations, axis=2)
    reach_m = (rules["target_min"] - rules["delay_min"]) * rules["speed_kmh"] * 1000 / 60
    model = MCLP.from_cost_matrix(distances_m, sites[:, 2], reach_m, rules["drones"])
    model.solve(pulp.PULP_CBC_CMD(msg=False), results=False)
    open_bases = [
        base["id"]
        for base, variable in zip(bases, model.fac_vars, strict=True)
        if variable.value() > 0.5
    ]
    plan = {"bases": open_bases, "routes": [], "standby": dict.fromkeys(open_bases, 1)}
    plan_path.write_text(json.dumps(plan), "utf-8")
    print(time.monotonic() - start_time)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
