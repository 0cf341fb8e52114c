"""Solve the LP of a branch by column generation over the pool."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...routing.route_arrays import find_group_minima
from ...runtime.deadline import Deadline
from .heuristic_pricing import generate_routes
from .master import BranchConstraints, LagrangianBound, MasterProblem
from .pdhg import run_pdhg

# Per round, after which the pool is priced. Both then take about the same time.
_STEPS = 60
_RESTARTS = 2
_INITIAL_WEIGHT = 0.3  # near its typical final value
# Reduced costs, relative to the mean route cost. The hysteresis keeps columns from oscillating.
_ENTER_THRESHOLD = 0.01
_LEAVE_THRESHOLD = 0.05
_MIN_FLOW = 1e-4
_MAX_VIOLATION = 0.02  # of any row, in a converged LP
_PRUNING_ROUNDS = 5  # columns removed later only re-enter, and the bound oscillates


@dataclass(frozen=True)
class WarmStart:
    """Holds an approximate LP solution, from which a similar LP can start.

    `flow` is indexed like `columns`.
    """

    columns: np.ndarray
    flow: np.ndarray
    opened: np.ndarray
    dual: np.ndarray
    weight: float


@dataclass(frozen=True)
class RelaxationResult:
    """The LP solution and the bound of one branch."""

    branch: BranchConstraints
    warm_start: WarmStart
    usable: np.ndarray
    pricing: LagrangianBound  # indexed like `usable`
    value: float  # the LP's objective value

    @property
    def bound(self) -> float:
        """The lower bound: proven if the pool is complete, else an estimate."""
        return self.pricing.bound


def solve_relaxation(
    master: MasterProblem,
    branch: BranchConstraints,
    warm_start: WarmStart | None,
    deadline: Deadline,
    tolerance: float = 1e-4,
    cutoff: float = np.inf,
    rounds: int = 30,
) -> RelaxationResult:
    """Solve the LP of `branch` until it converges to `tolerance`, or its bound reaches `cutoff`.

    It also stops after `rounds` rounds or at `deadline`.
    """
    n_bases = len(master.subproblem.bases)
    usable = master.find_usable_routes(branch)
    flow = np.zeros(len(master.routes))
    active = np.zeros(len(master.routes), bool)
    if warm_start is None:
        opened = branch.lower
        dual = master.compute_initial_duals()
        weight = _INITIAL_WEIGHT
    else:
        opened = warm_start.opened
        dual = np.pad(warm_start.dual, (0, master.n_rows - len(warm_start.dual)))  # for newer cuts
        weight = warm_start.weight
        flow[warm_start.columns], active[warm_start.columns] = warm_start.flow, True

    pricing = best = master.compute_lagrangian_bound(branch, dual, usable)
    columns, value = usable[:0], np.inf
    for round_index in range(rounds):
        is_retained = active[usable]
        if round_index < _PRUNING_ROUNDS:
            is_retained &= (flow[usable] > _MIN_FLOW) | (
                pricing.reduced_costs < _LEAVE_THRESHOLD * master.cost_scale
            )
        is_retained[
            _select_entering_columns(master, usable, pricing.reduced_costs, is_retained)
        ] = True
        columns = usable[is_retained]
        program, rows = master.build_program(branch, columns)
        initial_primal = np.clip(np.append(opened, flow[columns]), program.lower, program.upper)
        primal, row_dual, weight = run_pdhg(
            program, initial_primal, dual[rows], weight, _STEPS, _RESTARTS
        )
        opened, dual = primal[:n_bases], np.zeros(master.n_rows)
        dual[rows] = row_dual

        pricing_gain = 0.0
        if not master.complete and round_index % 2:
            pricing_gain = generate_routes(master, branch, dual, usable, columns, primal[n_bases:])
            usable = master.find_usable_routes(branch)
        flow, active = np.zeros(len(master.routes)), np.zeros(len(master.routes), bool)
        flow[columns], active[columns] = primal[n_bases:], True
        pricing = master.compute_lagrangian_bound(branch, dual, usable)
        if pricing.bound >= best.bound or not master.complete:
            best = pricing

        violation = np.maximum(program.rhs - program.matrix @ primal, 0)
        avoidable = master.cost_scale * (program.cost * primal).sum()
        value = avoidable + master.compute_unavoidable_cost(branch)
        error = (
            abs(value - best.bound)
            + master.cost_scale * (violation * row_dual).sum()
            + pricing_gain
        )
        has_converged = error <= tolerance * avoidable and violation.max(initial=0) < _MAX_VIOLATION
        is_priced = master.complete or round_index % 2
        if deadline.is_expired or (is_priced and (has_converged or best.bound >= cutoff)):
            break
    final_solution = WarmStart(columns, flow[columns], opened, dual, weight)
    return RelaxationResult(branch, final_solution, usable, best, float(value))


def _select_entering_columns(
    master: MasterProblem, usable: np.ndarray, reduced: np.ndarray, is_retained: np.ndarray
) -> np.ndarray:
    """Return the new route with the lowest reduced cost through each link.

    Selecting by link distributes the routes over the area.
    """
    candidates = np.flatnonzero((reduced < _ENTER_THRESHOLD * master.cost_scale) & ~is_retained)
    links = master.links[:, usable[candidates]]
    is_valid = links >= 0
    route = np.broadcast_to(candidates, links.shape)[is_valid]
    return route[find_group_minima(links[is_valid], reduced[route])]
