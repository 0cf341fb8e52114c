"""Missions are rejected over terrain gaps, and where they would enter an elevated zone."""

import numpy as np
import pytest
from problems import X, Y, make_base, make_point, make_problem

from fire_patrol.solver import Route, Stop
from fire_patrol.solver.model.metrics import PlanMetrics
from fire_patrol.solver.operations.missions.clearance_surface import ElevationGrids
from fire_patrol.solver.operations.missions.diagnostics import collect_diagnostics
from fire_patrol.solver.operations.missions.planner import UnflyableError, plan_missions
from fire_patrol.solver.operations.missions.settings import MissionSettings


def plan_over_terrain(gap_columns=np.s_[:0], allows_gaps=False, ceiling_m=120, **problem_fields):
    """Plan missions over terrain at 300 m, in 20 m pixels from 2 km west to 2 km east."""
    case = make_problem(
        [make_base("B", 0, 0)],
        [make_point("w", -1200, 0), make_point("e", 1200, 0)],
        **problem_fields,
    )
    metrics = PlanMetrics(
        case, ["B"], [Route("B", 2 / 1440, (Stop(point_id, 10),)) for point_id in "we"]
    )
    terrain = np.full((100, 200), 300.0)
    terrain[:, gap_columns] = np.nan
    grids = ElevationGrids(X - 2000, Y + 1000, 20, terrain, terrain, allows_gaps=allows_gaps)
    return plan_missions(metrics, MissionSettings(ceiling_m=ceiling_m), grids)


def join_critical_diagnostics(mission_set):
    return " ".join(
        diagnostic.text for diagnostic in collect_diagnostics(mission_set) if diagnostic.is_critical
    )


def test_missions_cross_terrain_gaps_only_if_allowed():
    blocked, allowed = (
        plan_over_terrain(np.s_[120:125], allows_gaps) for allows_gaps in (False, True)
    )
    assert [cell.point.id for cell in blocked.cells] == ["w"]
    (east_route_id,) = {route.id for route in blocked.environment.metrics.routes} - {
        blocked.missions[0].route.id
    }
    assert f"no mission is written over a gap: {east_route_id}." in join_critical_diagnostics(
        blocked
    )
    assert len(allowed.cells) == 2
    assert f"not checked there: {east_route_id}." in join_critical_diagnostics(allowed)
    assert "gap" not in join_critical_diagnostics(plan_over_terrain(np.s_[195:]))
    with pytest.raises(UnflyableError, match="ALLOW_TERRAIN_GAPS") as error:
        plan_over_terrain(np.s_[90:110])
    assert error.value.code == "terrain_gaps"


def test_missions_stay_below_floor_of_elevated_zones():
    assert plan_over_terrain(no_fly_floor_m=120, no_fly_floor_altitude_m=425).missions
    with pytest.raises(UnflyableError, match=r"begin 121 m above the ground.*is 150 m") as error:
        plan_over_terrain(ceiling_m=150, no_fly_floor_m=121)
    assert error.value.code == "ceiling_above_zone_floor"
    with pytest.raises(UnflyableError, match=r"390 m above sea level.*HIGHEST_GROUND_M") as error:
        plan_over_terrain(no_fly_floor_altitude_m=390)
    assert error.value.code == "altitude_above_zone_floor"
