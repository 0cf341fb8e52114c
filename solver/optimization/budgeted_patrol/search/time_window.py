"""A time window with one base's sorties removed, and the coverage that new sorties could add.

Times are in seconds from the start of the window.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np

from .hourly_weights import DAY_S
from .instance import PatrolInstance, PatrolTour
from .takeoffs import Takeoffs, compute_arrivals_s


class TimeWindow:
    """The destroy step of LNS at one base.

    `fixed` holds all other sorties, at all bases. `removed` counts the removed sorties by tour.
    """

    def __init__(
        self,
        instance: PatrolInstance,
        takeoffs: Takeoffs,
        base: int,
        drones: int,
        start_s: int,
        length_s: int,
    ) -> None:
        self.instance = instance
        self.base = base
        self.start_s = start_s
        self.length_s = length_s
        self.weight = float(instance.hours.compute_mean_weight(np.array(start_s), length_s))
        self.fixed = dict(takeoffs)
        self.removed: Counter[PatrolTour] = Counter()
        self.tours = [tour for tour in takeoffs if tour.base == base]
        intervals = []
        for tour in self.tours:
            times = [t for t in takeoffs[tour] if (t - start_s) % DAY_S >= length_s]
            intervals += [((t - start_s) % DAY_S, tour.busy_s) for t in times]
            if len(times) < len(takeoffs[tour]):
                self.removed[tour] = len(takeoffs[tour]) - len(times)
            self.fixed[tour] = times
            if not times:
                del self.fixed[tour]
        starts, busy = np.array(sorted(intervals), int).reshape(-1, 2).T
        overhang_s = (starts + busy - DAY_S)[starts + busy > DAY_S]
        # free_s and needed_s: when each drone becomes free, and when it is needed again; both
        # ascending.
        self.free_s = np.sort(np.append(np.zeros(drones, int), overhang_s))[-drones:]
        end_s = DAY_S if instance.budget.is_all_day else instance.shift_s - start_s
        ended = np.searchsorted(np.sort(starts + busy), starts, side="right")
        peak = np.maximum.accumulate(np.arange(1, len(starts) + 1) - ended)
        first = np.searchsorted(peak, np.arange(1, drones + 1))
        self.needed_s = np.minimum(np.append(starts, DAY_S)[first], end_s)

    def compute_fixed_arrivals_s(self, points: Iterable[int]) -> dict[int, np.ndarray]:
        """Return the sorted arrival times of the fixed sorties, by point.

        Only the sorties that visit any of `points` are included.
        """
        requested = set(points)
        relevant = {
            tour: times
            for tour, times in self.fixed.items()
            if not requested.isdisjoint(tour.stops)
        }
        return {
            point: np.sort((times - self.start_s) % DAY_S)
            for point, times in compute_arrivals_s(self.instance, relevant).items()
        }

    def merge_sorties(self, sorties: Iterable[tuple[PatrolTour, int]]) -> Takeoffs:
        """Return the fixed take-offs plus `sorties`.

        `sorties` are (tour, take-off in the window) pairs.
        """
        takeoffs = dict(self.fixed)
        for tour, takeoff_s in sorties:
            takeoffs[tour] = [*takeoffs.get(tour, ()), (self.start_s + takeoff_s) % DAY_S]
        return takeoffs


class UncoveredTime:
    """For each of `points`, the cumulative time that the fixed visits leave uncovered.

    Time is weighted by the ignition rate.
    """

    # The points' curves share one axis at this offset, so that one np.interp call evaluates all of
    # them.
    _OFFSET_S = 9 * DAY_S

    def __init__(self, time_window: TimeWindow, points: list[int]) -> None:
        instance = time_window.instance
        window_s = 60 * instance.window_min
        arrivals = time_window.compute_fixed_arrivals_s(points)
        self.visits = np.array([len(arrivals.get(point, ())) for point in points])
        # of sorties that took off before the window
        self.last_arrival_s = np.full(len(points), -window_s)
        self._hours = instance.hours
        self._start_s = time_window.start_s
        breakpoints = []
        totals = []
        for index, point in enumerate(points):
            times = arrivals.get(point, np.empty(0))
            times = np.concatenate([[-3 * DAY_S], times - DAY_S, times, times + DAY_S, [4 * DAY_S]])
            in_flight_s = min(60 * instance.limit_min, time_window.length_s)
            self.last_arrival_s[index] = max(times[times < in_flight_s][-1], -window_s)
            # Time is uncovered from an arrival until window_s before the next.
            starts = self._to_weighted_s(times[:-1])
            uncovered_s = np.maximum(self._to_weighted_s(times[1:] - window_s) - starts, 0)
            cumulative = np.cumsum(uncovered_s)
            breakpoints.append(np.column_stack([starts, starts + uncovered_s]).ravel())
            breakpoints[-1] += index * self._OFFSET_S
            totals.append(np.column_stack([cumulative - uncovered_s, cumulative]).ravel())
        self._times = np.concatenate(breakpoints)
        self._cumulative = np.concatenate(totals)

    def get_cumulative(self, index: np.ndarray, time_s: np.ndarray) -> np.ndarray:
        """Return the cumulative uncovered time at `time_s` for the points at `index`."""
        position = self._to_weighted_s(time_s) + index * self._OFFSET_S
        return np.asarray(np.interp(position, self._times, self._cumulative))

    def _to_weighted_s(self, time_s: np.ndarray) -> np.ndarray:
        """Return the cumulative weighted seconds at `time_s`, an offset from `_start_s`."""
        return self._hours.to_weighted_s(time_s + self._start_s)
