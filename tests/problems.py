"""Problem builders, and reference solutions that share no code with the solver.

Coordinates are metres from the test origin (`X`, `Y`).
"""

import itertools
import math
from dataclasses import replace

import numpy as np
from shapely.geometry import Polygon

from fire_patrol.solver import Base, Budget, Costs, Drone, Point, Problem, Rules, solve
from fire_patrol.solver.analysis.scenarios import ScenarioSolver

LEVELS = {
    5: (0.3, 10, 14),
    4: (0.25, 11, 15),
    3: (0.2, 13, 17),
    2: (0.15, 15, 19),
    1: (0.1, 16, 20),
}
X, Y = 500_000, 4_300_000
DAY_S = 86_400


class InlineSolver(ScenarioSolver):
    """A solver for analyses that searches in this process, and starts no worker processes."""

    def search(self, problem, settings):
        return solve(problem, settings).plan


def make_point(id_, x, y, level=5):
    """Return a demand point with the demand and dwell limits of `level`."""
    return Point(id_, X + x, Y + y, level, *LEVELS[level])


def make_base(id_, x, y, **overrides):
    """Return a base at (`x`, `y`) metres from the test origin."""
    return Base(id_, X + x, Y + y, **overrides)


def make_problem(bases, points, **overrides):
    """Return a problem of `bases` and `points`, with `overrides` as its other fields."""
    return Problem(
        tuple(bases), tuple(points), **{"crs": "EPSG:32650", "name": "test", **overrides}
    )


def make_square_rings(x, y, half_side_m):
    """Return the rings of a square centred at (`x`, `y`) metres from the test origin."""
    vertices = ((-1, -1), (1, -1), (1, 1), (-1, 1))
    return (tuple((X + x + a * half_side_m, Y + y + b * half_side_m) for a, b in vertices),)


def generate_problem(seed, points=6, bases=3, side_m=4000, **overrides):
    """Return a problem with uniformly random bases and points in a square of side `side_m`."""
    rng = np.random.default_rng(seed)
    return make_problem(
        [make_base(f"B{n}", *rng.uniform(0, side_m, 2).tolist()) for n in range(bases)],
        [
            make_point(f"P{n}", *rng.uniform(0, side_m, 2).tolist(), int(rng.integers(1, 6)))
            for n in range(points)
        ],
        **overrides,
    )


def generate_zones(seed, count=5, side_m=4000):
    """Return `count` random star-shaped polygons. They are often concave, and may overlap."""
    rng, zones = np.random.default_rng(seed), []
    for _ in range(count):
        angles = (np.arange(7) + rng.uniform(0, 0.9, 7)) * 2 * np.pi / 7
        vertices = rng.uniform(100, 800, (7, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
        zones.append(Polygon(vertices + rng.uniform(0, side_m, 2) + (X, Y)))
    return zones


def with_random_options(problem, seed):
    """Return `problem` with random base costs and statuses, drone, costs and rules."""
    rng = np.random.default_rng([seed, 7])

    def choose_optional(value, otherwise=None):
        return value if rng.random() < 0.4 else otherwise

    statuses = ["free"] * 4 + ["locked", "excluded"]
    return replace(
        problem,
        bases=tuple(
            replace(
                b,
                cost=choose_optional(float(rng.uniform(0, 9e4))),
                status=str(rng.choice(statuses)),
            )
            for b in problem.bases
        ),
        drone=Drone(float(rng.uniform(40, 75)), 30, choose_optional(10, 0), choose_optional(2, 0)),
        costs=Costs(base=choose_optional(2000, 50_000), route=choose_optional(0, 20_000)),
        rules=Rules(
            choose_optional(int(rng.integers(1, 3))),
            choose_optional(int(rng.integers(1, 4))),
            choose_optional(float(rng.uniform(30, 46))),
            choose_optional(0.08, 0),
            choose_optional(True, False),
        ),
    )


def evaluate_route_by_bisection(problem, base, stops):
    """Return (weighted cost minus redundancy, minutes) of the route's cheapest schedule.

    Return None if the route is infeasible.
    """
    drone, costs, weights, rules = problem.drone, problem.costs, problem.weights, problem.rules
    path = [(p.x, p.y) for p in (base, *stops, base)]
    flight = (
        sum(map(math.dist, path, path[1:])) / drone.speed_kmh * 0.06 + drone.takeoff_landing_min
    )
    limit = min(drone.endurance_min * (1 - drone.reserve_percent / 100), rules.max_route_min or 1e9)
    time_fractions = [p.demand + rules.high_risk_surplus * (p.level >= 4) for p in stops]

    def compute_dwells(period):
        return [
            max(p.dwell_min, time_fraction * period)
            for p, time_fraction in zip(stops, time_fractions, strict=True)
        ]

    if flight + sum(compute_dwells(0)) > limit:
        return None
    low, high = (
        0,
        min(
            p.dwell_max / time_fraction
            for p, time_fraction in zip(stops, time_fractions, strict=True)
        ),
    )
    for _ in range(50):
        midpoint = (low + high) / 2
        low, high = (
            (midpoint, high) if flight + sum(compute_dwells(midpoint)) <= limit else (low, midpoint)
        )
    minutes = flight + sum(compute_dwells(low))
    cost = costs.route + costs.minutes_per_week / low * (
        costs.charge + costs.energy_per_min * minutes
    )
    surplus = sum(
        d / low - p.demand for p, d in zip(stops, compute_dwells(low), strict=True) if p.level >= 4
    )
    return weights.cost * cost - weights.redundancy * surplus, minutes


def iter_partitions(items):
    """Yield every partition of `items`, as a list of tuples."""
    if not items:
        yield []
        return
    for rest in iter_partitions(items[1:]):
        yield [(items[0],), *rest]
        for index in range(len(rest)):
            yield [*rest[:index], (items[0], *rest[index]), *rest[index + 1 :]]


def solve_by_brute_force(problem):
    """Return the minimum objective over all plans, or None if `problem` is infeasible."""
    allowed = [b for b in problem.bases if b.status != "excluded"]
    best_route = {}
    for b, size in itertools.product(allowed, range(1, len(problem.points) + 1)):
        for group in itertools.combinations(problem.points, size):
            if sum(p.dwell_min for p in group) <= problem.drone.endurance_min:
                feasible_routes = [
                    r
                    for o in itertools.permutations(group)
                    if (r := evaluate_route_by_bisection(problem, b, o))
                ]
                if feasible_routes:
                    best_route[b, group] = min(feasible_routes)

    rules, values = problem.rules, []
    for count in range(1, min(rules.max_bases or 99, len(allowed)) + 1):
        for open_bases in itertools.combinations(allowed, count):
            reaching_base_counts = [
                sum((b, (p,)) in best_route for b in open_bases)
                for p in problem.points
                if p.level >= 4
            ]
            if any(b.status == "locked" and b not in open_bases for b in allowed):
                continue
            if rules.backup_base and min(reaching_base_counts, default=2) < 2:
                continue
            fixed_cost = problem.weights.cost * sum(
                problem.costs.base if b.cost is None else b.cost for b in open_bases
            )
            for groups in iter_partitions(problem.points):
                for route_bases in itertools.product(
                    *([b for b in open_bases if (b, g) in best_route] for g in groups)
                ):
                    if max(map(route_bases.count, route_bases)) <= (
                        rules.max_routes_per_base or 99
                    ):
                        route_values, minutes = zip(
                            *(best_route[pair] for pair in zip(route_bases, groups, strict=True)),
                            strict=True,
                        )
                        values.append(
                            fixed_cost
                            + sum(route_values)
                            + problem.weights.longest_route * max(minutes)
                        )
    return min(values, default=None)


def generate_budget_problem(seed, points=6, bases=3):
    """Return a random budgeted patrol problem.

    The seeds cover every kind of budget, window, patrol hours and rule, and short and long dwells.
    """
    rng = np.random.default_rng([seed, 12])

    def choose_value(*values):
        return values[rng.integers(len(values))]

    base_case = with_random_options(generate_problem(seed, points, bases), seed)
    drones, cost = choose_value(
        (1, None), (2, None), (4, None), (None, 2.2e5), (3, 3e5), (None, 4e5)
    )
    hours = choose_value((0, 24), (0, 24), (8, 17.5), (21, 5), (0.1, 24))
    dwell_divisor = choose_value(1, 1, 4)
    return replace(
        base_case,
        points=tuple(
            replace(
                p,
                dwell_min=p.dwell_min / dwell_divisor,
                fires=choose_value(None, 0, float(rng.uniform(0, 9)), 1.0) if n else 2.0,
                seen=choose_value(None, float(rng.uniform(0.2, 1))),
            )
            for n, p in enumerate(base_case.points)
        ),
        drone=replace(base_case.drone, turnaround_min=choose_value(0, 5, 40.01)),
        budget=Budget(
            drones, cost, choose_value(10, 30, 100, 240), choose_value(0, 0, 0, 1, 5), *hours
        ),
    )


def simulate_day(problem, plan):
    """Return (timely share, drone count, minimum visits per point).

    The values are computed by simulating each second of a day.
    """
    locations = {location.id: location for location in (*problem.bases, *problem.points)}
    window_s = round(60 * problem.budget.window_min)
    covered = {p.id: np.zeros(DAY_S, bool) for p in problem.points}
    visits = dict.fromkeys(covered, 0)
    busy = {base: np.zeros(DAY_S, int) for base in plan.bases}
    for route in plan.routes:
        arrivals, minutes = time_route(
            problem, locations[route.base], [locations[s.point] for s in route.stops]
        )
        busy_s = math.ceil(60 * (minutes + problem.drone.turnaround_min) - 1e-4)
        for takeoff in route.takeoffs_min:
            np.add.at(busy[route.base], (round(60 * takeoff) + np.arange(busy_s)) % DAY_S, 1)
            for stop, offset_min in zip(route.stops, arrivals, strict=True):
                covered[stop.point][
                    (round(60 * (takeoff + offset_min)) - np.arange(window_s)) % DAY_S
                ] = 1
                visits[stop.point] += 1
    reached = sum(get_detectable_fires(p) * covered[p.id].mean() for p in problem.points)
    drones = sum(int(busy_counts.max()) for busy_counts in busy.values())
    return reached / sum(p.expected_fires for p in problem.points), drones, min(visits.values())


def get_detectable_fires(point):
    """Return the expected fires at `point` that a visit can detect.

    The expected fires are multiplied by the fraction of the point's cell that a visit sees.
    """
    return point.expected_fires * (1 if point.seen is None else point.seen)


def time_route(problem, base, stops):
    """Return the arrival time at each stop and the route's duration.

    Both are in minutes, at minimum dwells.
    """
    metres_per_min = problem.drone.speed_kmh / 0.06
    elapsed_min = problem.drone.takeoff_landing_min / 2
    arrivals = []
    for origin, destination in zip([base, *stops], [*stops, base], strict=True):
        elapsed_min += (
            math.dist((origin.x, origin.y), (destination.x, destination.y)) / metres_per_min
        )
        arrivals.append(elapsed_min)
        elapsed_min += getattr(destination, "dwell_min", 0)
    return arrivals[:-1], elapsed_min + problem.drone.takeoff_landing_min / 2


def enumerate_routes(problem, base):
    """Yield (stops, arrival minutes, duration in minutes) for every feasible sequence of points."""
    for size in range(1, len(problem.points) + 1):
        for stops in itertools.permutations(problem.points, size):
            arrivals, minutes = time_route(problem, base, stops)
            if minutes <= problem.route_limit_min:
                yield stops, arrivals, minutes


def compute_best_single_drone_share(problem):
    """Return the maximum timely share of one drone, over all sequences of back-to-back sorties.

    The enumeration is tractable only if the turnaround limits a day to a few sorties.
    """
    budget, costs, best = problem.budget, problem.costs, 0.0
    shift_min = min(budget.patrol_min + problem.drone.turnaround_min, 1440)
    for base in problem.bases:
        routes = list(enumerate_routes(problem, base))
        for count in range(1, int(shift_min // problem.drone.turnaround_min) + 1):
            for day in itertools.product(routes, repeat=count):
                elapsed_min, times = 0.0, {p: [] for p in problem.points}
                cost = costs.base + costs.route * len({stops for stops, _, _ in day})
                for stops, arrivals, minutes in day:
                    for stop, offset_min in zip(stops, arrivals, strict=True):
                        times[stop].append(elapsed_min + offset_min)
                    elapsed_min += minutes + problem.drone.turnaround_min
                    cost += 7 * (costs.charge + costs.energy_per_min * minutes)
                has_too_few_visits = min(map(len, times.values())) < budget.min_visits_per_day
                if (
                    elapsed_min > shift_min
                    or cost > (budget.weekly_cost or math.inf)
                    or has_too_few_visits
                ):
                    continue
                reached = sum(
                    get_detectable_fires(p) * min(later - earlier, budget.window_min) / 1440
                    for p, visit_times in times.items()
                    for earlier, later in zip(
                        visit_times,
                        [*visit_times[1:], *(t + 1440 for t in visit_times[:1])],
                        strict=False,
                    )
                )
                best = max(best, reached / sum(p.expected_fires for p in problem.points))
    return best


def make_flyable_drone(usable_min=46, **overrides):
    """Return a drone that gets every mission format: it has a reserve and a DJI camera code."""
    return Drone(usable_min / 0.8, **{"dji_camera_code": 83, "reserve_percent": 20, **overrides})
