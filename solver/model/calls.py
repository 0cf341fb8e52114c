"""Historical and simulated calls as arrays, and their aggregation into call sites."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from .budget import DAY_MIN
from .standby import FIRST, Call, CallSite, Standby

EPOCH = np.datetime64("2000-01-01T00:00:00")
# Initial side of the grid cells that aggregate calls: a few seconds of flight.
_SITE_CELL_SIZE_M = 100.0
_MAX_SITES = 20_000
_ENGINE_NEIGHBOURS = 15  # nearest calls whose median response time is a site's `engine_min`
# An interval without calls is a gap in the records if its probability is below 1 / _GAP_ODDS.
_GAP_ODDS = 1e6
_MIN_GAP_DAYS = 7
# Below this many daily calls per drone, serving a distant call rarely blocks a near one.
_LOW_DAILY_CALLS_PER_DRONE = 1.0
_LOW_LOAD_EXTRA_MIN = 3.0


@dataclass(frozen=True)
class CallArrays:
    """Calls sorted by time. `minutes` count from `EPOCH`; `engine_min` is NaN where unknown."""

    positions: np.ndarray  # x + iy
    minutes: np.ndarray
    engine_min: np.ndarray

    @classmethod
    def from_calls(cls, calls: Iterable[Call]) -> CallArrays:
        """Convert `calls` to arrays sorted by time, ignoring time zones."""
        ordered = sorted(calls, key=lambda call: call.time)
        times = np.array([call.time.replace(tzinfo=None) for call in ordered], "datetime64[ms]")
        xy = np.array([(call.x, call.y) for call in ordered], float).reshape(-1, 2)
        return cls.from_arrays(times, xy, np.array([call.response_min for call in ordered], float))

    @classmethod
    def from_arrays(cls, times: np.ndarray, xy: np.ndarray, engine_min: np.ndarray) -> CallArrays:
        """Build from sorted datetime64 `times`, `xy` of shape (n, 2) and engine response times."""
        return cls(xy[:, 0] + 1j * xy[:, 1], (times - EPOCH) / np.timedelta64(1, "m"), engine_min)

    def __len__(self) -> int:
        return len(self.minutes)

    def select(self, index: np.ndarray | slice) -> CallArrays:
        """Return the calls selected by `index`: a mask, an index array or a slice."""
        return CallArrays(self.positions[index], self.minutes[index], self.engine_min[index])

    def to_datetimes(self, offset_min: np.ndarray | float = 0.0) -> np.ndarray:
        """Return the call times plus `offset_min`, as datetime64 rounded to seconds."""
        return EPOCH + np.round(60 * (self.minutes + offset_min)).astype("timedelta64[s]")

    @property
    def hourly_counts(self) -> tuple[float, ...]:
        """The number of calls in each of the 24 hours of the day."""
        return tuple(np.bincount((self.minutes % DAY_MIN // 60).astype(int), minlength=24).tolist())

    @cached_property
    def day_count(self) -> int:
        """The number of days that the records cover, excluding gaps."""
        steps = np.diff(np.unique(self.minutes // DAY_MIN))
        # In a Poisson process, n consecutive days without calls have probability exp(-n * rate).
        rate = len(self) / (1 + steps.sum())
        gaps = steps > max(math.log(_GAP_ODDS) / rate, _MIN_GAP_DAYS)
        return int(1 + np.where(gaps, 1, steps).sum())


def with_call_sites(
    standby: Standby,
    calls: CallArrays,
    calls_per_day: float | None = None,
    hourly_weights: tuple[float, ...] = (),
) -> Standby:
    """Return `standby` with its call sites aggregated from `calls`.

    `calls_per_day` and `hourly_weights` default to those of `calls`.
    """
    rate_per_call = 1 / calls.day_count if calls_per_day is None else calls_per_day / len(calls)
    sites = aggregate_call_sites(calls.positions, np.full(len(calls), rate_per_call))
    timed_indices = np.flatnonzero(~np.isnan(calls.engine_min))
    if len(timed_indices):
        tree = cKDTree(
            np.column_stack(
                [calls.positions[timed_indices].real, calls.positions[timed_indices].imag]
            )
        )
        nearest = tree.query(
            [site[:2] for site in sites], min(_ENGINE_NEIGHBOURS, len(timed_indices))
        )[1]
        median_min = np.median(
            calls.engine_min[timed_indices][nearest.reshape(len(sites), -1)], axis=1
        )
        sites = [
            site._replace(engine_min=m)
            for site, m in zip(sites, median_min.round(2).tolist(), strict=True)
        ]
    return replace(standby, calls=tuple(sites), calls_by_hour=hourly_weights or calls.hourly_counts)


def aggregate_call_sites(
    positions: np.ndarray, calls_per_day: np.ndarray, side_m: float = _SITE_CELL_SIZE_M
) -> list[CallSite]:
    """Aggregate calls on a grid of `side_m`.

    A site lies at the centre of its square, so that a problem file pinpoints no incident.
    """
    while True:
        cells = np.floor(positions.real / side_m) + 1j * np.floor(positions.imag / side_m)
        occupied, site = np.unique(cells, return_inverse=True)
        if site.max() < _MAX_SITES:
            break
        side_m *= 1.5
    rates = np.bincount(site, calls_per_day)
    centres = (occupied + (0.5 + 0.5j)) * side_m
    return [
        CallSite(round(centre.real), round(centre.imag), float(f"{rate:.6g}"))
        for centre, rate in zip(centres.tolist(), rates.tolist(), strict=True)
    ]


def with_default_dispatch_cutoff(standby: Standby) -> Standby:
    """Return `standby` with the default `give_up_min` for its fleet, unless one is set."""
    if standby.give_up_min is not None and not standby.give_up_follows_fleet:
        return standby
    cutoff_min = standby.target_min
    engine_times_min = [site.engine_min for site in standby.calls if site.engine_min is not None]
    if standby.goal == FIRST and engine_times_min:
        cutoff_min = max(cutoff_min, round(float(np.median(engine_times_min)), 1))
    if standby.calls_per_day < _LOW_DAILY_CALLS_PER_DRONE * (standby.drones or 1):
        cutoff_min += _LOW_LOAD_EXTRA_MIN
    return replace(standby, give_up_min=min(cutoff_min, 240), give_up_follows_fleet=True)


class CallSiteArrays:
    """A problem's call sites as arrays, with methods to sample calls from them."""

    def __init__(self, standby: Standby) -> None:
        x, y, self.calls_per_day, self.engine_min = np.array(standby.calls, float).T
        self.positions = x + 1j * y
        self.total_calls_per_day = float(self.calls_per_day.sum())
        self.hourly_weights = np.array(standby.calls_by_hour or [1.0] * 24, float)
        self.hourly_weights /= self.hourly_weights.sum()

    def sample_sites(self, rng: np.random.RandomState, shape: tuple[int, ...]) -> np.ndarray:
        """Return site indices of the given `shape`, sampled in proportion to `calls_per_day`."""
        return np.searchsorted(
            self.calls_per_day.cumsum(), self.total_calls_per_day * rng.random_sample(shape)
        )

    def to_clock_minutes(self, cumulative_days: np.ndarray) -> np.ndarray:
        """Convert cumulative call volume, in mean days, to minutes.

        The conversion inverts the hourly profile.
        """
        days, fraction = np.divmod(cumulative_days, 1)
        cumulative_weights = np.append(0, self.hourly_weights.cumsum())
        return np.asarray(
            DAY_MIN * days + np.interp(fraction, cumulative_weights, 60 * np.arange(25))
        )

    def simulate_calls(self, count: int) -> tuple[CallArrays, np.ndarray]:
        """Return `count` Poisson calls from a fixed seed, and the site index of each."""
        rng = np.random.RandomState(0)  # its stream is the same in every version of numpy
        site = self.sample_sites(rng, (count,))
        minutes = self.to_clock_minutes(
            rng.exponential(1 / self.total_calls_per_day, count).cumsum()
        )
        return CallArrays(self.positions[site], minutes, self.engine_min[site]), site
