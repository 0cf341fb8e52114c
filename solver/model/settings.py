"""Stopping criteria and options of the search."""

from __future__ import annotations

from dataclasses import dataclass

from ...i18n import mark
from ..core.validation import ValidatedSettings, declare_setting

DEFAULT_TIME_LIMIT_S = 30.0


@dataclass(frozen=True)
class SolveSettings(ValidatedSettings):
    """The search's stopping criteria, random seed and handling of unreachable points."""

    time_limit_s: float | None = declare_setting(
        mark("Time limit (s)"),
        mark("Keep the best plan found in this time. Unset, it is 30 s unless iterations are set."),
        None,
        minimum=0.01,
        maximum=1e7,
    )
    iterations: int | None = declare_setting(
        mark("Iterations"),
        mark(
            "Limit the work by a count of ALNS iterations, not by time. The same seed and "
            "count then give the same plan."
        ),
        None,
        kind=int,
        maximum=1e9,
    )
    seed: int = declare_setting(
        mark("Random seed"),
        mark("The seed of the random search. Another seed may give a slightly different plan."),
        0,
        kind=int,
        maximum=2**31 - 1,
    )
    gap_percent: float = declare_setting(
        mark("Stop at a proven gap of (%)"),
        mark("Stop early at this optimality gap: once no plan can be more than this much better."),
        0.01,
        maximum=100,
    )
    skip_unreachable: bool = declare_setting(
        mark("Plan without the points that no station can reach"),
        mark("List such points as unserved and plan the rest, instead of stopping."),
        False,
        kind=bool,
    )


@dataclass(frozen=True)
class SearchStages:
    """Flags that enable each search stage, for ablation benchmarks."""

    siting: bool = True
    alns: bool = True
    routing: bool = True
    pool: bool = True
    regions: bool = True
    annealing: bool = True
    compiled: bool = True  # with numba, where it is installed


ALL_STAGES = SearchStages()
