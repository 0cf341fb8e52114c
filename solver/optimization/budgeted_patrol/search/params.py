"""Parameters of the search. No value can make a plan invalid or a bound wrong."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class PatrolSearchParams:
    """Holds the heuristic parameters of each stage.

    A `_fraction` of time is relative to the time remaining, unless stated otherwise.
    """

    # Objective

    min_elasticity: float = 0.008
    """Minimum percent gain in coverage per 1% of extra cost. Without it, a budget of drones would
    buy bases and routes for negligible gains."""
    min_elasticity_with_cost_limit: float = 0.0005
    """The same under a weekly cost limit, which is meant to be spent."""
    lns_elasticity_factor: float = 5
    """Factor on the elasticity in LNS: a route that only fills a gap is one more to approve and
    learn."""

    # Allocation of the time limit

    bound_fraction: float = 0.5
    """Fraction of the time for the dual bound, on a worker of its own."""
    single_worker_bound_fraction: float = 0.3
    """The same with a single worker, where it delays the plan."""
    annealing_fraction: float = 0.72
    """No annealing run starts after this fraction of the time. LNS gets the rest."""
    run_fraction: float = 0.17
    """Maximum fraction of the time limit per annealing run, to allow several restarts."""
    lns_fraction: float = 0.7
    """Fraction of the remaining time per LNS task, so that it reports before the deadline."""
    max_lns_task_s: float = 1.0
    """Maximum duration of an LNS task: workers see other improvements only between tasks."""
    min_construction_s: float = 1.0
    """Minimum time for the greedy construction, even after the deadline."""
    diagnosis_fraction: float = 0.3
    """Fraction of the time reserved for finding a sufficient budget, if there is no plan."""
    seconds_per_stall: float = 1.0
    """A stage may run one task without improvement per this many seconds of the time limit."""
    min_stall_limit: int = 6
    """Lower limit on that count, since single tasks often fail to improve."""

    # Work per iteration, in a deterministic run

    moves_per_iteration: int = 40
    """Annealing moves of a run, per iteration."""
    iterations_per_run: int = 250
    """Iterations per additional annealing run and LNS task."""
    iterations_per_bisection_step: int = 60
    """Iterations per step of the cost bisection."""
    iterations_per_node: int = 25
    """Iterations per branch-and-bound node."""

    # Greedy construction

    base_factors: tuple[float, ...] = (0.7, 1, 1.25, 1.5, 2, 2.5)
    """Base counts to try for the required visits, as multiples of the size of a covering set."""
    base_comparison_fraction: float = 0.4
    """After this fraction of its time, construction stops comparing bases, so that it assigns all
    drones."""
    advised_time_factor: float = 4
    """The advised time limit, as a multiple of the extrapolated construction time."""
    extension_neighbors: int = 5
    """Free neighbors of the newest stop that are tried when extending a tour."""
    seed_count: int = 3
    """A new tour is the best of those extended from this many of a base's best free points."""

    # Annealing

    moves_per_point: int = 700
    """Moves of a run, per patrolled point."""
    min_point_count: int = 20
    """Lower limit on that point count: a small fleet has more alternatives per point."""
    initial_temperature: float = 0.05
    """As a fraction of the score per patrolled point."""
    final_temperature: float = 0.002
    """In the same unit."""
    temperature_factors: tuple[float, ...] = (1.0, 0.3, 2.0)
    """Successive runs multiply `initial_temperature` by these, to intensify or diversify."""
    partial_round_loss: float = 0.4
    """Fraction of the time for an incomplete round that a single-tour group cannot use. LNS can use
    the rest, and more in a group with more tours."""
    penalty: float = 3.0
    """Penalty per tour of constraint violation, as a multiple of a tour's maximum coverage. Above
    1, a violation never improves the score."""
    penalty_temperature: float = 0.5
    """The temperature scale while the solution is infeasible, as a multiple of the penalty."""
    batch_size: int = 200
    """Moves between deadline checks."""
    mean_rank: int = 7
    """Mean index at which a move samples a ranked list of points."""
    nearby_base_count: int = 8
    """A group moves to one of this many stations nearest to its points."""
    reinsertion_neighbors: int = 12
    """A dropped point that must be visited is tried in the groups of this many neighbors."""
    max_rebuilt_points: int = 12
    """Occasional tours are rebuilt around at most this many points."""
    new_base_probability: float = 0.3
    """Probability that such a rebuild also adds a group at a nearby base."""
    max_cached_groups: int = 12_000
    """Route groups whose totals a solution caches."""

    # Take-off scheduling

    periodic_coverage_ratio: float = 0.999
    """Periodic rounds are easier to operate, so they are preferred at this fraction of the
    coverage."""
    group_stagger_s: int = 150
    """Offset between the groups of one base, so that they do not need the pad at once."""
    shift_step_s: int = 300
    """Step for shifting sorties to the peak hours, per hour of the detection window."""
    visit_margins: tuple[float, ...] = (0, 0.5, 1, 3)
    """Time reserved for required visits, in sorties per drone. Tried in order until all fit."""

    # Large neighborhood search

    windows_per_base: int = 12
    """Time windows per base in an LNS task."""
    stalls_before_runners_up: int = 2
    """After this many tasks without improvement, LNS also runs on other annealed plans."""
    max_runners_up: int = 6
    """Maximum number of such plans, the best first."""
    runner_up_ratio: float = 0.98
    """Their minimum coverage relative to the incumbent: LNS seldom closes a larger gap."""
    edge_probability: float = 0.4
    """Probability of a window at the start or end of the patrol, where groups leave idle time."""
    min_window_sorties: float = 2.5
    """Minimum window length, in sorties per drone. Short windows are fast, and sampled most
    often."""
    max_window_sorties: float = 30
    """Maximum window length, in sorties per drone: about one day."""
    max_beam_depth: int = 120
    """Maximum sorties of all drones in a window, which limits the time at a large base."""
    variant_count: int = 50
    """Tour variants sampled per window."""
    candidate_tour_count: int = 24
    """The best this many are passed to the beam search."""
    short_tour_count: int = 4
    """So are this many of the shortest, which fill gaps whatever their fire rate."""
    variant_neighbors: int = 8
    """A variant's new stop is one of this many neighbors of an existing stop."""
    seed_point_count: int = 40
    """A new tour starts at one of this many of the base's best points."""
    min_time_weight: float = 0.6
    """Minimum weight of drone time, relative to the value rate of the weakest main route."""
    max_time_weight: float = 1.05
    """Its maximum. The weight is resampled for each window, since the best value is unknown."""
    beam_width: int = 24
    """Sortie sequences that the beam search retains."""

    # Dual bound

    enumerated_tours_per_s: int = 150_000
    """Tours are enumerated if there are at most this many per second of the bound's time."""
    max_enumerated_tours: int = 2_000_000
    """Absolute limit on enumerated tours, which bounds the memory."""
    enumeration_fraction: float = 0.6
    """Enumeration is aborted after this fraction of the bound's time."""
    branching_fraction: float = 0.5
    """Fraction of the bound's remaining time for branching, whose returns soon diminish."""
    columns_per_round: int = 500
    """Columns added per round, over all bases."""
    min_columns_per_base: int = 3
    """Each base may add this many, whatever the number of bases."""
    max_columns_per_base: int = 30
    """No base adds more, since its further tours differ little."""
    unused_columns: int = 600
    """Columns without flow that stay in the program, by descending reduced profit."""
    max_rounds: int = 80
    """Limit on column-generation rounds per node, in case it does not converge."""
    convergence_gap: float = 2e-4
    """A node is solved when its LP value is within this relative gap of its dual bound."""
    warm_start_gap: float = 0.02
    """Within this gap the LP solution is already a good warm start. Full convergence can be
    slow."""
    missing_visit_penalty: float = 10.0
    """Penalty for a missing required visit, as a multiple of the value of visiting every point."""
    pricing_batch_size: int = 100
    """Bases priced between deadline checks."""
    rounding_threshold: float = 0.3
    """Rounding retains a tour whose flow is at least this fraction of the maximum."""
    ticks_per_sortie: int = 200
    """Ticks in the longest sortie, when computing the weighted shift."""
    max_ticks_per_day: int = 10_000
    """Limit on the ticks in a day, for speed."""

    # Dual bound without enumeration

    generation_fraction: float = 0.55
    """Fraction of the bound's time for heuristic column generation, before any bound is proven."""
    reoptimization_fraction: float = 0.25
    """Fraction of the remaining time for re-solving after exact pricing has added tours."""
    dual_markups: tuple[float, ...] = (0.05, 0.025, 0.012, 0.005, 0.001)
    """Relative increases of the duals, tried in order. Higher ones give weaker bounds sooner."""
    heuristic_width: int = 40
    """Paths that heuristic pricing retains per base."""
    heuristic_neighbors: int = 16
    """Each path is extended to this many neighbors of its last stop."""
    max_pricing_extensions: int = 150_000
    """Maximum (path, next stop) pairs in one step of exact pricing."""
    ticks_per_step: int = 6
    """Ticks in the shortest step. Times are rounded down to ticks, so more give tighter bounds."""
    max_ticks: int = 120
    """Limit on the ticks per battery charge, which keeps the completion bounds fast."""
    tours_per_length: int = 30
    """Exact pricing returns this many of its best tours for each number of stops."""

    # Cost bisection

    bisection_fraction: float = 0.12
    """Fraction of the time reserved for it. It may use twice that if time remains."""
    min_bisection_s: float = 0.6
    """With less time than this, none is reserved, and the best plan is only pruned."""
    min_bisection_steps: int = 5
    """The time per step allows each worker at least this many steps."""
    max_bisection_steps: int = 16
    """Later steps seldom reduce the cost."""
    bisection_cooling_fraction: float = 0.6
    """Fraction of a step for annealing. LNS gets the rest."""
    moves_per_window: int = 250
    """A step may rebuild one time window per this many moves, which take about as long."""
    bisection_moves_fraction: float = 0.4
    """A step's moves relative to a full run. It starts from good groups."""
    min_cost_fraction: float = 0.4
    """The initial interval runs from this fraction of the best plan's cost to that cost."""
    cost_resolution: float = 0.02
    """The interval is reopened when its relative width falls below this."""
    reopened_cost_fraction: float = 0.2
    """Relative width of the reopened interval."""
    near_target_ratio: float = 0.98
    """Groups that reach this fraction of the target coverage get LNS, and start the next step."""
    initial_saving: float = 0.02
    """The first saving that pruning tries, as a fraction of the plan's cost."""
    max_pruning_steps: int = 14
    """Maximum number of savings tried."""
    saving_resolution: float = 0.04
    """Pruning ends when the saving is known to this fraction of the initial one."""
    min_pruning_s: float = 0.1
    """Minimum time for pruning, even after the deadline."""

    # Minimum budget for the required visits

    unlimited_trial_fraction: float = 0.3
    """Fraction of the time for a first plan, on an unlimited budget."""
    budget_bisection_steps: int = 6
    """Bisection steps between that plan's budget and the given one."""
    moves_per_trial: int = 6000
    """Annealing moves before a budget is considered insufficient."""


PARAMS = PatrolSearchParams()
