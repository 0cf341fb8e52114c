"""The main loop of the ALNS."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ....model.problem_data import ProblemData, Tour
from ...runtime.deadline import Deadline
from ..common.events import ALNS_STAGE, ExplorationReport, SolutionFound
from .acceptance import AnnealingAcceptance
from .destroy import DESTROY_OPERATORS
from .insertion import InsertionEvaluator
from .repair import REPAIR_OPERATORS
from .roulette import IterationOutcome, RouletteWheel
from .state import AlnsState

# Points removed per iteration: from about one route's to about five routes'.
_MIN_REMOVED = 3
_MAX_REMOVED = 15
_MAX_RECORDED_TOURS = 20_000  # they are sent to every region, so more would slow those
# The study's initial temperature, 1,000, is 0.1 times its fixed cost per route. That ratio suits
# any currency. Where the fixed cost is small, the mean avoidable cost of a tour sets the
# temperature.
_TEMPERATURE_PER_ROUTE_COST = 0.1
_TEMPERATURE_PER_TOUR_COST = 0.03
_POINTS_PER_REPORT_INTERVAL = 20  # evaluating this many points takes about one iteration


def compute_initial_temperature(data: ProblemData, tours: Sequence[Tour]) -> float:
    """Return a positive annealing temperature scaled to the route cost or mean tour cost."""
    served = np.array([stop for tour in tours for stop in tour.stops], int)
    mean_tour_cost = data.compute_avoidable_cost(sum(map(data.evaluate_tour, tours)), served) / max(
        len(tours), 1
    )
    return (
        max(
            _TEMPERATURE_PER_ROUTE_COST * data.route_cost,
            _TEMPERATURE_PER_TOUR_COST * mean_tour_cost,
        )
        or 1.0
    )


def run_alns(
    current: AlnsState, rng: np.random.Generator, deadline: Deadline, iterations: float
) -> Iterator[SolutionFound | ExplorationReport]:
    """Run the ALNS from `current`, yielding each improved solution.

    The last item yielded is an `ExplorationReport`.
    """
    data = current.data
    inserter = InsertionEvaluator(data)
    acceptance = AnnealingAcceptance(compute_initial_temperature(data, list(current.tours)))
    destroy_selector = RouletteWheel([operator.__name__ for operator in DESTROY_OPERATORS])
    repair_selector = RouletteWheel([operator.__name__ for operator in REPAIR_OPERATORS])
    value = best_value = current.compute_objective()
    unreported = None
    seen: dict[Tour, float] = {}
    report_every = 1 + data.n_points // _POINTS_PER_REPORT_INTERVAL

    for iteration in itertools.count():
        finished = iteration >= iterations or deadline.is_expired
        if unreported is not None and (finished or iteration % report_every == 0):
            solution, unreported = unreported.to_solution(), None
            if solution:
                yield SolutionFound(solution, ALNS_STAGE)
        if finished:
            break
        candidate = current.copy()
        destroy, repair = destroy_selector.select(rng), repair_selector.select(rng)
        count = int(rng.integers(_MIN_REMOVED, _MAX_REMOVED + 1))
        DESTROY_OPERATORS[destroy](candidate, min(count, data.n_points), rng)
        REPAIR_OPERATORS[repair](candidate, inserter, rng)

        new_value = candidate.compute_objective()
        tolerance = 1e-12 * abs(value)
        outcome = IterationOutcome.REJECTED
        if acceptance.accept(new_value - value, rng) and abs(new_value - value) > tolerance:
            outcome = IterationOutcome.BETTER if new_value < value else IterationOutcome.ACCEPTED
            current, value = candidate, new_value
            if len(seen) < _MAX_RECORDED_TOURS:
                seen.update(current.tours)
            if value < best_value - tolerance:
                outcome = IterationOutcome.NEW_BEST
                unreported = current
                best_value = value
        destroy_selector.update(destroy, outcome)
        repair_selector.update(repair, outcome)
    yield ExplorationReport(
        (*destroy_selector.get_statistics(), *repair_selector.get_statistics()), tuple(seen)
    )
