"""Round an LP solution to route groups, one at each of its most used bases."""

from __future__ import annotations

import math

import numpy as np

from .lp_layout import LpSolution
from .params import PARAMS
from .relaxation import PatrolRelaxation
from .route_groups import RouteGroup, count_useful_drones


def round_to_groups(relaxation: PatrolRelaxation, lp_result: LpSolution) -> list[RouteGroup]:
    """Build groups from the tours of `lp_result`, in order of descending flow."""
    instance, coefficients, tours = relaxation.instance, relaxation.coefficients, lp_result.tours
    groups = {
        base: RouteGroup(base, count)
        for base, count in _round_drone_counts(relaxation, lp_result).items()
    }
    assigned = {-1}
    for column in np.argsort(-lp_result.flow, kind="stable").tolist():
        flow = lp_result.flow[column]
        group = groups.get(int(tours.base[column]))
        if flow <= 0:
            break
        if group is None or len(group.tours) >= instance.max_routes:
            continue
        stops = [stop for stop in dict.fromkeys(tours.stops[:, column].tolist()) if stop >= 0]
        free = tuple(stop for stop in stops if stop not in assigned)
        tour = instance.get_tour(group.base, free)
        if tour is None or 2 * len(free) <= len(stops):
            continue
        is_frequent = flow >= PARAMS.rounding_threshold * coefficients.max_flow
        if instance.min_visits and not (is_frequent and flow > coefficients.min_visits.max()):
            group.occasional.append(tour)
        elif is_frequent or not group.frequent:
            group.frequent.append(tour)
        else:
            continue
        assigned.update(free)
    for group in groups.values():
        group.drones = min(group.drones, count_useful_drones(instance, group))
    return [group for group in groups.values() if group.drones]


def _round_drone_counts(relaxation: PatrolRelaxation, lp_result: LpSolution) -> dict[int, int]:
    """Return integer drone counts for the most used bases within the base limit.

    The counts are rounded by the largest remainder method.
    """
    instance, tours = relaxation.instance, lp_result.tours
    data = instance.data
    workload = np.bincount(tours.base, lp_result.flow * (tours.minutes + 1), data.n_bases)
    busiest = [base for base in np.argsort(-workload, kind="stable").tolist() if workload[base] > 0]
    open_values = lp_result.integer_values[relaxation.variables.is_open]
    max_new_bases = data.max_bases - len(instance.locked)
    if instance.max_cost < math.inf:
        max_new_bases = min(max_new_bases, math.ceil(open_values[~data.locked].sum() - 0.25))
    others = [base for base in busiest if not data.locked[base]][:max_new_bases]
    bases = others + [base for base in busiest if data.locked[base]]
    if relaxation.coefficients.max_drones == math.inf:
        sorties = max(instance.compute_saturation_sorties(0), instance.min_visits)
        return dict.fromkeys(bases, data.n_points * math.ceil(sorties))
    counts = lp_result.integer_values[relaxation.variables.drones[bases]]
    if not counts.sum():
        return {}
    fleet_size = instance.max_drones - len(instance.mandatory_tours.keys() - set(bases))
    if relaxation.coefficients.cost_per_drone:
        fleet_size = min(fleet_size, round(counts.sum()))
    counts *= fleet_size / counts.sum()
    rounded = np.floor(counts).astype(int)
    rounded[np.argsort(rounded - counts, kind="stable")[: int(fleet_size) - rounded.sum()]] += 1
    return {base: count for base, count in zip(bases, rounded.tolist(), strict=True) if count}
