from dataclasses import replace

import numpy as np
from problems import X, Y, make_base, make_point, make_problem

from fire_patrol.solver import Route, Stop
from fire_patrol.solver.evaluation.fire_backtest import FireBacktest, backtest_fires
from fire_patrol.solver.model.metrics import PlanMetrics
from fire_patrol.solver.operations.schedule import DailySchedule


def test_fire_is_reached_by_the_next_arrival_and_weighted_by_the_seen_fraction():
    patrolled, unpatrolled = replace(make_point("A", 0, 0), seen=0.5), make_point("B", 800, 0)
    case = make_problem([make_base("S", 0, 0)], [patrolled, unpatrolled])
    fires = [
        (0, 100),  # on an arrival
        (0, 70),  # a whole window before it
        (0, 69),
        (0, 101),
        (0, 1430),  # before the next day's first
        (800, 100),  # in a cell without a patrol
        (5000, 100),  # in no cell
    ]
    xy = np.array([(X + x, Y) for x, _ in fires])
    starts = np.array([minute for _, minute in fires])
    metrics = PlanMetrics(case, ["S"], [Route("S", 2 / 1440, (Stop("A", 10),), (10, 100))])
    assert backtest_fires(
        DailySchedule(metrics, metrics.build_plan()), 30, xy, starts
    ) == FireBacktest(6, 1.5, 1)
