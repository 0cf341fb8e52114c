"""Remove the sorties of lowest value until the flight and cost limits are met."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from ...runtime.deadline import Deadline
from .hourly_weights import DAY_S
from .instance import PatrolInstance, PatrolTour
from .params import PARAMS
from .takeoffs import Takeoffs, compute_cost, compute_coverage, is_feasible


def prune_to_flight_limit(
    instance: PatrolInstance, takeoffs: Takeoffs, drones: int, min_sorties: int
) -> Takeoffs:
    """Prune one group's sorties to the flight limit of `drones`.

    Each tour retains `min_sorties` sorties.
    """
    excess = sum(map(len, takeoffs.values())) - drones * instance.max_flights
    return _prune_sorties(
        instance, takeoffs, dict.fromkeys(takeoffs, min_sorties), excess, lambda _: 1, 0
    )


def prune_to_cost_limit(instance: PatrolInstance, takeoffs: Takeoffs, min_sorties: int) -> Takeoffs:
    """Prune sorties to the cost limit, retaining `min_sorties` per tour and one per locked base."""
    excess = compute_cost(instance, takeoffs) - instance.max_cost * (1 + 1e-10)
    return _prune_cost(instance, takeoffs, min_sorties, excess)


def prune_to_coverage(
    instance: PatrolInstance, takeoffs: Takeoffs, coverage: float, deadline: Deadline
) -> Takeoffs:
    """Return the cheapest feasible pruning, found by bisection, that still reaches `coverage`."""
    best = takeoffs
    low, high = 0.0, compute_cost(instance, takeoffs)
    initial_saving = PARAMS.initial_saving * high
    for _ in range(PARAMS.max_pruning_steps):
        # `saving` starts small and doubles, so that a search that times out has still saved
        # something.
        saving = min(2 * low or initial_saving, (low + high) / 2)
        pruned = _prune_cost(instance, takeoffs, instance.min_visits, saving)
        if compute_coverage(instance, pruned) >= coverage and is_feasible(instance, pruned):
            best, low = pruned, saving
        else:
            high = saving
        if deadline.is_expired or high - low < PARAMS.saving_resolution * initial_saving:
            break
    return best


def _prune_cost(
    instance: PatrolInstance, takeoffs: Takeoffs, min_sorties: int, excess: float
) -> Takeoffs:
    """Prune sorties to reduce the weekly cost by `excess`."""
    min_counts = dict.fromkeys(takeoffs, min_sorties)
    for base in instance.mandatory_tours:
        if base_tours := [tour for tour in takeoffs if tour.base == base]:
            min_counts[max(base_tours, key=lambda tour: tour.fires)] = max(min_sorties, 1)
    return _prune_sorties(
        instance, takeoffs, min_counts, excess, lambda tour: tour.sortie_cost, instance.route_cost
    )


def shift_to_peak(instance: PatrolInstance, takeoffs: Takeoffs) -> Takeoffs:
    """Shift each base's sorties by one offset, so that they cover the hours of highest weight."""
    if instance.hours.is_uniform or not instance.budget.is_all_day:
        return takeoffs
    shifted: Takeoffs = {}
    for base in sorted({tour.base for tour in takeoffs}):
        base_takeoffs = {
            tour: np.array(times) for tour, times in takeoffs.items() if tour.base == base
        }
        main_tour = max(base_takeoffs, key=lambda tour: tour.fires)
        # The candidate shifts align the first arrival of main_tour with a multiple of step_s.
        first_arrival_s = round(
            base_takeoffs[main_tour][0] + instance.compute_arrival_offsets_s(main_tour)[0]
        )
        step_s = PARAMS.shift_step_s * math.ceil(instance.window_min / 60)
        step_count = int(30 * instance.window_min / step_s) + 1
        shifts_s = [
            0,
            *(n * step_s - first_arrival_s % step_s for n in range(-step_count, step_count + 2)),
        ]
        values = [
            sum(
                _estimate_sortie_values(instance, tour, times + shift_s).sum()
                for tour, times in base_takeoffs.items()
            )
            for shift_s in shifts_s
        ]
        shift_s = shifts_s[int(np.argmax(values))]
        shifted |= {
            tour: ((times + shift_s) % DAY_S).tolist() for tour, times in base_takeoffs.items()
        }
    return shifted


def _prune_sorties(
    instance: PatrolInstance,
    takeoffs: Takeoffs,
    min_counts: Mapping[PatrolTour, int],
    excess: float,
    saving_per_sortie: Callable[[PatrolTour], float],
    saving_per_route: float,
) -> Takeoffs:
    """Remove sorties by ascending value per unit saved, until `excess` is saved.

    Optional sorties in hours without fires are always removed.
    """
    is_uniform = instance.hours.is_uniform
    if excess <= 0 and (is_uniform or instance.hours.weights.all()):
        return takeoffs
    ranked = {}
    removable: list[tuple[float, PatrolTour]] = []
    for tour, times in takeoffs.items():
        values = _estimate_sortie_values(instance, tour, times)
        order = np.lexsort((np.array(times), -values))
        ranked[tour] = np.array(times)[order].tolist()
        ratios = values[order][min_counts[tour] :] / (saving_per_sortie(tour) or 1e-12)
        removable += [(ratio, tour) for ratio in ratios.tolist()]
    counts = {tour: len(times) for tour, times in takeoffs.items()}
    for value_ratio, tour in sorted(removable):
        if excess <= 0 and (is_uniform or value_ratio > 0):
            break
        counts[tour] -= 1
        excess -= saving_per_sortie(tour) + (0 if counts[tour] else saving_per_route)
    return {
        tour: _sample_evenly(ranked[tour], count) if is_uniform else sorted(ranked[tour][:count])
        for tour, count in counts.items()
        if count
    }


def _estimate_sortie_values(
    instance: PatrolInstance, tour: PatrolTour, times: list[int] | np.ndarray
) -> np.ndarray:
    """Return each sortie's fires multiplied by the hourly weight.

    The sortie's visits are assumed to cover full windows.
    """
    if instance.hours.is_uniform:
        return np.full(len(times), tour.fires)
    window_s = 60 * instance.window_min
    arrivals_s = np.add.outer(times, instance.compute_arrival_offsets_s(tour))
    weights = instance.hours.compute_mean_weight(arrivals_s - window_s, window_s)
    return np.asarray(weights.round(9) @ instance.fires[list(tour.stops)])


def _sample_evenly(times: list[int], count: int) -> list[int]:
    """Return `count` items of `times` at evenly spaced indices, starting with the first."""
    return [times[index * len(times) // count] for index in range(count)]
