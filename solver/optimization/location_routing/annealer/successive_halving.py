"""Re-optimize a region by successive halving over base sets, then recombine the tours visited."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....model.problem_data import ProblemData, Tour
from ...routing.subproblem import Subproblem
from ...runtime.deadline import Deadline
from ...runtime.events import NoteEvent, SearchEvent
from ...runtime.incumbent import Incumbent
from ...runtime.jit import Kernel, compile_kernel
from ..column_generation.region import RegionResult, SearchRegion
from ..column_generation.tasks import recombine_tours
from ..common.events import ANNEALING_STAGE, ExplorationReport
from ..common.solution import select_open_bases
from . import string_removal
from .base_sets import sample_base_sets
from .run import StringRemovalAnnealer

# Steps per second on a recent CPU core. A slower one cools faster, to meet its deadline.
_COMPILED_STEPS_PER_S = 140_000
_UNCOMPILED_STEPS_PER_S = 2_500
_UNCOMPILED_TIME_FACTOR = 3  # on the time allowed, without numba
_STEPS_PER_CANDIDATE_AND_POINT = 150  # over all rounds; with fewer, noise decides
_MIN_CANDIDATES, _MAX_CANDIDATES = 3, 16
# Per round: the maximum fraction of candidates that survives, and the maximum gap to the best,
# relative to its avoidable cost. All rounds have the same number of steps.
_ROUNDS = ((0.4, 0.035), (0.15, 0.012), (0.15, 0.003))
_MIN_RUNS = 6  # per later round: several short runs visit more tours than one long run
# Annealing seldom accepts a tour's fixed cost, so each run has a limit on the tour count: the
# candidate's current count plus these offsets in rotation.
_TOUR_COUNT_OFFSETS = (-1, 0, 1, 0)
_RECOMBINATION_FRACTION = 0.7  # of the halving time, in addition to it
_HALVING_FRACTION = 0.6  # maximum, of the remaining time


@dataclass(frozen=True)
class DepotSetCandidate:
    """A set of bases, and the best tours found for it."""

    bases: tuple[int, ...]
    tours: Sequence[Tour]
    cost: float = math.inf


def anneal_region(
    data: ProblemData,
    _: Incumbent,
    region: SearchRegion,
    known_tours: Sequence[Tour],
    elite_base_sets: Sequence[tuple[int, ...]],
    seed: Sequence[int],
    may_compile: bool,
    duration_s: float,
    deadline: Deadline,
) -> Iterator[SearchEvent]:
    """Re-optimize `region` by annealing on several base sets, and yield the result.

    In a deterministic run, `duration_s` only sets the number of steps.
    """
    subproblem, rng = region.subproblem, np.random.default_rng(seed)
    kernel: Kernel = string_removal.run_annealing_steps
    if may_compile:
        compiled_kernel = compile_kernel(
            string_removal.run_annealing_steps,
            lambda kernel: _run_warm_up(data, region, kernel),
            deadline,
        )
        if isinstance(compiled_kernel, NoteEvent):
            yield compiled_kernel
        else:
            kernel = compiled_kernel
    is_uncompiled = kernel is string_removal.run_annealing_steps
    duration_s = min(
        duration_s * (_UNCOMPILED_TIME_FACTOR if is_uncompiled else 1),
        _HALVING_FRACTION * deadline.remaining_s,
    )
    steps = duration_s * (_UNCOMPILED_STEPS_PER_S if is_uncompiled else _COMPILED_STEPS_PER_S)
    annealer = StringRemovalAnnealer(data, subproblem, region.tours, kernel, rng)

    count = int(steps / _STEPS_PER_CANDIDATE_AND_POINT / len(subproblem.points))
    count = min(max(count, _MIN_CANDIDATES), _MAX_CANDIDATES)
    current_bases, *others = sample_base_sets(
        data, subproblem, annealer.trips_min, region.tours, count, rng
    )
    fixed_bases, allowed = (
        set(subproblem.bases[subproblem.forced_open].tolist()),
        set(subproblem.bases.tolist()),
    )
    eligible = [bases for bases in elite_base_sets if fixed_bases <= set(bases) <= allowed]
    others = [bases for bases in dict.fromkeys([*eligible, *others]) if bases != current_bases][
        :count
    ]
    best = DepotSetCandidate(current_bases, region.tours, region.cost)
    candidates = [best, *(DepotSetCandidate(bases, region.tours) for bases in others)]
    halving_deadline = deadline.allocate_fraction(1, duration_s)
    for stage_index, (survival_fraction, max_gap) in enumerate(_ROUNDS):
        round_deadline = halving_deadline.allocate_fraction(1 / (len(_ROUNDS) - stage_index))
        runs = max(math.ceil(_MIN_RUNS / len(candidates)), 2) if stage_index else 1
        run_order = [index for _ in range(runs) for index in range(len(candidates))]
        for run_index, index in enumerate(run_order):
            candidate = candidates[index]
            max_tours = len(subproblem.points)
            if stage_index:
                offset = _TOUR_COUNT_OFFSETS[
                    run_index // len(candidates) % len(_TOUR_COUNT_OFFSETS)
                ]
                max_tours = min(len(candidate.tours) + offset, max_tours)
            tours = annealer.run(
                candidate.bases,
                candidate.tours,
                max_tours,
                int(steps / len(_ROUNDS) / len(run_order)) + 1,
                round_deadline.allocate_fraction(1 / (len(run_order) - run_index)),
            )
            candidates[index] = _update_candidate(data, subproblem, candidate, tours)
            yield SearchEvent()  # cancellation point
        candidates.sort(key=lambda candidate: candidate.cost)
        candidates = candidates[: max(round(survival_fraction * count), 2)]
        max_cost = candidates[0].cost + max_gap * data.compute_avoidable_cost(
            candidates[0].cost, subproblem.points
        )
        candidates = [survivor for survivor in candidates if survivor.cost <= max_cost]

    recombination_deadline = deadline.allocate_fraction(1, _RECOMBINATION_FRACTION * duration_s)
    for stage_index, candidate in enumerate(candidates):
        tours, promising = recombine_tours(
            data,
            subproblem.fix_open_bases(candidate.bases),
            [
                tour
                for tour in (*known_tours, *annealer.visited_tours)
                if tour.base in candidate.bases
            ],
            candidate.tours,
            recombination_deadline.allocate_fraction(1 / (len(candidates) - stage_index)),
        )
        yield ExplorationReport(tours=promising, bases=candidate.bases)
        best = min(
            best,
            _update_candidate(data, subproblem, candidate, tours),
            key=lambda survivor: survivor.cost,
        )
    improved_tours = tuple(best.tours) if best.cost < region.cost else ()
    yield RegionResult(region, improved_tours, best.bases, stage=ANNEALING_STAGE)


def _update_candidate(
    data: ProblemData,
    subproblem: Subproblem,
    candidate: DepotSetCandidate,
    tours: Sequence[Tour] | None,
) -> DepotSetCandidate:
    """Return `candidate` with `tours` if they are cheaper and within the base limit.

    Otherwise return `candidate` unchanged.
    """
    if not tours:
        return candidate
    used = {*subproblem.bases[subproblem.forced_open].tolist(), *(tour.base for tour in tours)}
    bases = sorted(select_open_bases(data, used, candidate.bases))
    cost = sum(map(data.evaluate_tour, tours)) + float(data.base_cost[bases].sum())
    if cost < candidate.cost and len(bases) <= data.max_bases:
        return replace(candidate, tours=tours, cost=cost)
    return candidate


def _run_warm_up(data: ProblemData, region: SearchRegion, kernel: Kernel) -> None:
    """Run one step of `kernel`, which triggers its compilation."""
    annealer = StringRemovalAnnealer(
        data, region.subproblem, region.tours, kernel, np.random.default_rng(0)
    )
    bases = sorted({tour.base for tour in region.tours})
    annealer.run(bases, region.tours, len(region.tours), 1, Deadline())
