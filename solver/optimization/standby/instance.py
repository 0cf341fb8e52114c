"""A standby problem as arrays. A fleet is an array of the drone count at each station."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from ....i18n import format_truncated_list, mark, tr
from ...core.diagnostics import create_error
from ...core.errors import InputError, NoPlanError
from ...geometry.airspace import get_airspace
from ...model.budget import MAX_DRONES
from ...model.calls import CallSiteArrays
from ...model.problem import EXCLUDED, LOCKED, Problem
from ...model.standby import Standby
from ...simulation.response_model import ResponseModel
from .prediction import compute_deadlines_min

_MAX_SITE_STATION_PAIRS = 200_000_000  # 4 bytes each


class CoverageGoal:
    """The (site, station) cover matrix for one goal, and each site's fraction of the calls."""

    def __init__(self, instance: StandbyInstance, before_engine: bool) -> None:
        self.deadline_min = compute_deadlines_min(instance.standby, instance.sites, before_engine)
        self.is_counted = ~np.isnan(self.deadline_min)
        self.weights = np.where(self.is_counted, instance.sites.calls_per_day, 0)
        self.weights /= self.weights.sum()
        self.cover = sparse.csc_array(
            instance.arrivals_min <= self.deadline_min[:, None], dtype=float
        )

    def get_covered_sites(self, station: int) -> np.ndarray:
        """Return the indices of the sites that `station` covers."""
        return np.asarray(self.cover.indices[slice(*self.cover.indptr[station : station + 2])])

    def is_covered(self, fleets: np.ndarray) -> np.ndarray:
        """Return a mask (sites, fleets) of the sites covered by each row of `fleets`."""
        return np.asarray(self.cover @ fleets.T > 0)


class StandbyInstance:
    """The limits, costs and (site, station) response times of a standby problem."""

    def __init__(
        self, problem: Problem, standby: Standby, drones: int | None, weekly_cost: float | None
    ) -> None:
        bases = problem.bases
        if len(standby.calls) * len(bases) > _MAX_SITE_STATION_PAIRS:
            text = tr(
                "The problem is too large, with {sites:,} call sites and {stations:,} stations. "
                "Merge calls that lie close together, or offer fewer stations."
            )
            raise InputError(text.format(sites=len(standby.calls), stations=len(bases)))
        if drones is None and not problem.cost_model.drone:
            template = mark(
                "A budget of cost alone would buy any number of drones, as they cost nothing. Give "
                "the weekly cost of a drone{@COST_DRONE}, or a number of drones."
            )
            raise InputError(create_error("drone_cost_missing", template))
        self.problem = problem
        self.standby = standby
        self.max_drones = drones or MAX_DRONES
        self.max_cost = math.inf if weekly_cost is None else weekly_cost
        self.max_bases = problem.rules.max_bases or len(bases)
        self.sites = CallSiteArrays(standby)
        self.response_model = ResponseModel(
            standby, problem.drone, get_airspace(problem.no_fly_zones)
        )
        self.in_zone = self.response_model.airspace.is_in_zone(
            np.array([complex(b.x, b.y) for b in bases])
        )
        self.allowed = np.array([base.status != EXCLUDED for base in bases]) & ~self.in_zone
        self.locked = np.array([base.status == LOCKED for base in bases])
        self.base_cost = np.array([problem.get_base_cost(base) for base in bases], float)
        self.arrivals_min = self.response_model.compute_arrivals_min(bases, self.sites.positions)
        self.arrivals_min[:, ~self.allowed] = np.inf

    def compute_fixed_cost(self, fleets: np.ndarray) -> np.ndarray:
        """Return the weekly cost of bases and drones, for one fleet or each row of `fleets`."""
        drones = fleets.sum(axis=-1)
        return np.asarray((fleets > 0) @ self.base_cost + self.problem.cost_model.drone * drones)

    def compute_flight_cost(self, flights: np.ndarray, airborne_min: np.ndarray) -> np.ndarray:
        """Return the weekly cost of daily `flights` that last `airborne_min` in total."""
        costs = self.problem.cost_model
        return np.asarray(7 * (costs.sortie * flights + costs.flying_minute * airborne_min))

    def is_feasible(self, fleets: np.ndarray) -> np.ndarray:
        """Return whether each of `fleets` satisfies all constraints that need no simulation."""
        return np.asarray(
            (fleets >= self.locked).all(axis=-1)
            & (fleets.sum(axis=-1) <= self.max_drones)
            & ((fleets > 0).sum(axis=-1) <= self.max_bases)
            & (self.compute_fixed_cost(fleets) <= self.max_cost)
        )

    def check_limits(self) -> None:
        """Raise `NoPlanError` if the locked stations, budget or endurance rule out every fleet."""
        locked = [base.label for base in self.problem.bases if base.status == LOCKED]
        if len(locked) > min(self.max_drones, self.max_bases):
            text = tr(
                "Each locked station gets a drone, but only {most} drones or bases are allowed "
                "for these {count}: {names}. Unlock some, or allow more."
            )
            max_count = min(self.max_drones, self.max_bases)
            raise NoPlanError(
                text.format(most=max_count, count=len(locked), names=format_truncated_list(locked))
            )
        min_cost = self.base_cost[self.allowed].min() + self.problem.cost_model.drone
        if locked:
            min_cost = float(self.compute_fixed_cost(self.locked.astype(int)))
        if min_cost > self.max_cost:
            raise self.make_budget_error(min_cost)
        if self.response_model.max_transit_min <= 0:
            text = mark(
                "The battery's {usable:g} usable minutes are too few for take-off, landing and "
                "{scene:g} minutes over the scene{@scene_min}. Shorten that, or choose another "
                "drone."
            )
            usable_min = self.problem.drone.usable_min
            raise NoPlanError(
                create_error(
                    "scene_time_exceeds_endurance",
                    text,
                    usable=usable_min,
                    scene=self.standby.scene_min,
                )
            )

    def make_budget_error(self, min_cost: float) -> NoPlanError:
        """Return the error for a weekly budget below `min_cost`."""
        text = tr(
            "A weekly cost of {budget:,.0f} is too little: the smallest fleet, with any locked "
            "stations, takes at least {least:,.0f}."
        )
        return NoPlanError(text.format(budget=self.max_cost, least=min_cost))
