"""GA, PSO and ACO, as baselines for the ALNS.

All three search over permutations of the points and sets of open bases. They share one decoder,
which splits a permutation into routes optimally, assigns each to its best base and evaluates it
exactly. All start from the ALNS's greedy initial solution.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from fire_patrol.solver.model.problem_data import ProblemData, Tour
from fire_patrol.solver.optimization.location_routing.alns.construction import build_greedy_tours
from fire_patrol.solver.optimization.runtime.deadline import Deadline


class SplitDecoder:
    """Decodes a permutation and a set of open bases into routes, and records the best solution."""

    def __init__(self, data: ProblemData) -> None:
        self.data = data
        self.best_objective, self.best_tours = math.inf, build_greedy_tours(data)
        self.initial_order = np.array([stop for tour in self.best_tours for stop in tour.stops])
        self.initial_open = np.isin(
            np.arange(data.n_bases), [tour.base for tour in self.best_tours]
        )
        points, bases = np.arange(data.n_points), data.n_points + np.arange(data.n_bases)
        self.point_legs = data.flight_times.get_legs_min(points[:, None], points)
        self.base_legs = data.flight_times.get_legs_min(points[:, None], bases)
        self._max_stops = int(data.usable_min // data.min_dwell_minutes[:-1].min())

    def evaluate(self, order: np.ndarray, is_open: np.ndarray) -> float:
        """Return the objective value of the best split of `order`, or inf if there is none.

        `is_open` is a boolean mask of the bases. An improvement updates `best_tours`.
        """
        data, size, bases = self.data, len(order), np.flatnonzero(is_open)
        if not len(bases):
            return math.inf
        # Evaluate every contiguous segment that could be a route, in one vectorized call.
        length, start = np.divmod(np.arange(self._max_stops * size), size)
        length, start = length[start + length < size] + 1, start[start + length < size]
        offset = np.arange(self._max_stops)[:, None]
        stops = np.where(offset < length, order[np.minimum(start + offset, size - 1)], -1)
        cumulative_min = np.append(0, np.cumsum(self.point_legs[order[:-1], order[1:]]))
        open_base_legs = self.base_legs[:, bases]
        depot_min = open_base_legs[order[start]] + open_base_legs[order[start + length - 1]]
        route_costs = data.evaluate_tours(
            stops,
            depot_min.min(axis=1) + cumulative_min[start + length - 1] - cumulative_min[start],
        )

        feasible = np.flatnonzero(route_costs < math.inf)
        feasible = feasible[np.argsort(start[feasible], kind="stable")]
        prefix_costs, predecessor = [0.0] + [math.inf] * size, [0] * (size + 1)
        for segment, a, b, cost in zip(
            feasible.tolist(),
            start[feasible].tolist(),
            (start + length)[feasible].tolist(),
            route_costs[feasible].tolist(),
            strict=True,
        ):
            if prefix_costs[a] + cost < prefix_costs[b]:
                prefix_costs[b], predecessor[b] = prefix_costs[a] + cost, segment
        if prefix_costs[-1] == math.inf:
            return math.inf
        segments, end = [], size
        while end:
            segments.append(predecessor[end])
            end = start[segments[-1]]
        route_bases = bases[depot_min[segments].argmin(axis=1)]
        cost = prefix_costs[-1] + data.base_cost[np.unique(route_bases)].sum()
        if cost < self.best_objective:
            self.best_objective = cost
            self.best_tours = [
                Tour(int(b), tuple(stops[: length[r], r].tolist()))
                for b, r in zip(route_bases, segments, strict=True)
            ]
        return float(cost)


def run_genetic_algorithm(decoder: SplitDecoder, rng: Generator, deadline: Deadline) -> None:
    """Run a steady-state GA with tournaments, order crossover and neighbour mutations."""
    initial = decoder.initial_order, decoder.initial_open
    population = [initial, *(_perturb_solution(decoder, *initial, rng) for _ in range(19))]
    objectives = np.array([decoder.evaluate(*individual) for individual in population])
    while not deadline.is_expired:
        first_parent, second_parent = (
            population[min(rng.integers(len(population), size=2), key=objectives.__getitem__)]
            for _ in "mf"
        )
        order, is_open = first_parent
        if rng.random() < 0.3:
            a, b = np.sort(rng.integers(len(order), size=2))
            remaining = second_parent[0][~np.isin(second_parent[0], order[a:b])]
            order = np.concatenate([remaining[:a], order[a:b], remaining[a:]])
            is_open = np.where(rng.random(len(is_open)) < 0.5, is_open, second_parent[1])
        child = _perturb_solution(decoder, order, is_open, rng)
        objective = decoder.evaluate(*child)
        if objective < objectives.max() and not np.isclose(objectives, objective, rtol=1e-10).any():
            population[objectives.argmax()], objectives[objectives.argmax()] = child, objective


def run_particle_swarm(decoder: SplitDecoder, rng: Generator, deadline: Deadline) -> None:
    """Run a discrete PSO.

    A particle copies segments of its own best and of the global best, and mutates.
    """
    initial = decoder.initial_order, decoder.initial_open
    particles = [initial] * 20
    personal_bests, objectives = (
        list(particles),
        np.full(len(particles), decoder.evaluate(*initial)),
    )
    while not deadline.is_expired:
        for index, (order, is_open) in enumerate(particles):
            for guide in (personal_bests[index], personal_bests[objectives.argmin()]):
                a, b = np.sort(rng.integers(len(order) + 1, size=2))
                a, b = (0, len(order)) if rng.random() < 0.5 else (a, b)
                remaining = order[~np.isin(order, guide[0][a:b])]
                order = np.concatenate([remaining[:a], guide[0][a:b], remaining[a:]])
                is_open = np.where(rng.random(len(is_open)) < 0.7, guide[1], is_open)
            particles[index] = _perturb_solution(decoder, order, is_open, rng)
            objective = decoder.evaluate(*particles[index])
            if objective <= objectives[index]:
                personal_bests[index], objectives[index] = particles[index], objective


def run_ant_colony(decoder: SplitDecoder, rng: Generator, deadline: Deadline) -> None:
    """Run a max-min ant system, with pheromone on the legs between points and on the bases."""
    data, size = decoder.data, decoder.data.n_points
    visibility = 1 / (decoder.point_legs + 0.5) ** 3
    leg_pheromone, base_pheromone = np.ones((size, size)), np.full(data.n_bases, 0.15)
    decoder.evaluate(decoder.initial_order, decoder.initial_open)
    while not deadline.is_expired:
        for _ in range(10):
            scores = np.log(leg_pheromone * visibility) + 0.5 * rng.gumbel(size=(size, size))
            order = [int(rng.integers(size))]
            for _ in range(size - 1):
                scores[:, order[-1]] = -np.inf
                order.append(int(scores[order[-1]].argmax()))
            decoder.evaluate(np.array(order), rng.random(data.n_bases) < base_pheromone)
        leg_pheromone, base_pheromone = 0.95 * leg_pheromone, 0.95 * base_pheromone
        for tour in decoder.best_tours:
            leg_pheromone[tour.stops[:-1], tour.stops[1:]] += 0.05
            leg_pheromone[tour.stops[1:], tour.stops[:-1]] += 0.05
        base_pheromone[sorted({tour.base for tour in decoder.best_tours})] += 0.05
        leg_pheromone, base_pheromone = (
            np.clip(leg_pheromone, 0.01, 1),
            np.clip(base_pheromone, 0.01, 0.95),
        )


def _perturb_solution(
    decoder: SplitDecoder, order: np.ndarray, is_open: np.ndarray, rng: Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return a copy with one random move: a base change, swap, relocation or 2-opt reversal."""
    order, is_open, move = order.copy(), is_open.copy(), rng.random()
    a = int(rng.integers(len(order)))
    b = int(np.flatnonzero(order == decoder.data.neighbours[order[a], rng.integers(1, 10)])[0])
    if move < 0.15:
        is_open[rng.choice(decoder.data.reaching_bases[order[a]][:5])] = rng.random() < 0.8
        if is_open.any() and rng.random() < 0.7:
            is_open[rng.choice(np.flatnonzero(is_open))] = False
    elif move < 0.45:
        order[[a, b]] = order[[b, a]]
    elif move < 0.75:
        order = np.insert(np.delete(order, a), b, order[a])
    else:
        a, b = sorted((a, b))
        order[a + 1 : b + 1] = order[a + 1 : b + 1][::-1]
    return order, is_open
