"""A risk map is stale only if the problem has changed, whatever the version of its file."""

import shutil
from dataclasses import replace

from fire_patrol.processing.outputs.stale_outputs import has_stale_risk_map
from fire_patrol.solver import read_problem
from fire_patrol.solver.io.problem_file import serialize_problem


def test_risk_map_beside_an_older_file_of_the_same_problem_is_current(full_plan_output, tmp_path):
    shutil.copy(full_plan_output[0] / "risk.tif", tmp_path)
    problem, path = read_problem(full_plan_output[0] / "problem.json"), tmp_path / "problem.json"
    text = serialize_problem(problem)
    path.write_text(text.replace('"version": 4', '"version": 3'), "utf-8")
    assert not has_stale_risk_map(tmp_path, None, text)
    assert has_stale_risk_map(tmp_path, None, serialize_problem(replace(problem, name="other")))
    path.write_text("{", "utf-8")
    assert has_stale_risk_map(tmp_path, None, text)
