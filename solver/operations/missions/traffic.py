"""Detect conflicts between a candidate mission and the sorties already scheduled."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..fleet.sorties import DAY_S
from .mission import Mission

HORIZONTAL_SEPARATION_M = 30.0
VERTICAL_SEPARATION_M = 9.5  # layers are 10 m apart; a climb must not hide a conflict
_BLOCK_S = 32  # seconds of a trajectory per bounding box
_MAX_DURATION_S = DAY_S // 3  # a longer sortie could meet another on two consecutive days
_MAX_BLOCKS = 3_000_000
_OPPOSITE_FACES = np.array([3, 4, 5, 0, 1, 2])  # indices into a bounding box


class TrafficConflicts(NamedTuple):
    """Parallel arrays with one entry per potential loss of separation.

    If the queried mission took off `lags_s` later, then `query_times_s` into its flight it would be
    too close to sortie `sortie_indices`, which is `other_times_s` into its own.
    """

    lags_s: np.ndarray
    sortie_indices: np.ndarray
    other_times_s: np.ndarray
    query_times_s: np.ndarray


class _TrajectorySamples(NamedTuple):
    """A trajectory sampled every second, in blocks of `_BLOCK_S` seconds."""

    positions: np.ndarray  # shape (blocks, 3, `_BLOCK_S`): x, y and elevation
    bounds: np.ndarray  # shape (6, blocks): the three minima, then the negated maxima


def can_index_traffic(sortie_count: int, max_duration_s: float) -> bool:
    """Return whether a schedule of this size is within the limits of `TrafficIndex`."""
    return (
        max_duration_s <= _MAX_DURATION_S
        and sortie_count * max_duration_s / _BLOCK_S <= _MAX_BLOCKS
    )


class TrafficIndex:
    """A space-time index of a daily repeating schedule. Sorties are indexed as added."""

    def __init__(
        self, sortie_count: int, max_duration_s: float, speed_m_per_s: float, origin: complex
    ) -> None:
        self._block_count = math.ceil((max_duration_s + 2) / _BLOCK_S)
        self._origin = origin  # float32 is too coarse for absolute map coordinates
        # The closest approach may fall between two samples.
        self._separation_m = math.hypot(HORIZONTAL_SEPARATION_M + 1, speed_m_per_s)
        self._takeoffs_s = np.zeros(sortie_count, int)
        self._block_bounds = np.full((6, sortie_count, self._block_count), np.inf, np.float32)
        # the union of each sortie's bounds
        self._extents = np.empty((6, sortie_count), np.float32)
        self._margins = np.array(
            [self._separation_m, self._separation_m, VERTICAL_SEPARATION_M] * 2, np.float32
        )[:, None]
        self._sorties: list[_TrajectorySamples] = []
        self._samples: dict[Mission, _TrajectorySamples] = {}
        self._candidate_samples: dict[Mission, _TrajectorySamples] = {}  # cleared by `add`
        self._airborne_cache: dict[tuple[int, int], tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def add(self, mission: Mission, takeoff_s: int) -> None:
        """Add a sortie that flies `mission` at `takeoff_s`."""
        samples = self._samples[mission] = self._sample_trajectory(mission)
        self._takeoffs_s[len(self._sorties)] = takeoff_s
        self._block_bounds[:, len(self._sorties), : samples.bounds.shape[1]] = samples.bounds
        self._extents[:, len(self._sorties)] = samples.bounds.min(axis=1)
        self._sorties.append(samples)
        self._candidate_samples.clear()
        self._airborne_cache.clear()

    def find_conflicts(self, mission: Mission, takeoff_s: int, max_lag_s: int) -> TrafficConflicts:
        """Return the conflicts of `mission` for take-offs within `max_lag_s` of `takeoff_s`."""
        query = self._sample_trajectory(mission)
        sortie_indices, offsets_s, blocks, query_blocks = self._find_nearby_blocks(
            query, takeoff_s, max_lag_s
        )
        if not len(sortie_indices):
            return TrafficConflicts(sortie_indices, sortie_indices, sortie_indices, sortie_indices)

        pairs = zip(sortie_indices.tolist(), blocks.tolist(), strict=True)
        other_positions = np.array(
            [self._sorties[other].positions[block] for other, block in pairs]
        )
        # Compare only the other sorties' samples that are inside the query block's bounds.
        bounds = (query.bounds[:, query_blocks] - self._margins).T[:, :, None]
        pair, second = (
            ((other_positions > bounds[:, :3]) & (other_positions < -bounds[:, 3:]))
            .all(axis=1)
            .nonzero()
        )
        deltas = other_positions[pair, :, second][:, :, None] - query.positions[query_blocks[pair]]
        deltas *= deltas
        is_close = (deltas[:, 0] + deltas[:, 1] < self._separation_m**2) & (
            deltas[:, 2] < VERTICAL_SEPARATION_M**2
        )
        row, query_second = is_close.nonzero()
        pair = pair[row]
        other_times_s = blocks[pair] * _BLOCK_S + second[row]
        query_times_s = query_blocks[pair] * _BLOCK_S + query_second
        lags_s = offsets_s[pair] + other_times_s - query_times_s
        is_in_range = np.abs(lags_s) <= max_lag_s
        return TrafficConflicts(
            lags_s[is_in_range],
            sortie_indices[pair[is_in_range]],
            other_times_s[is_in_range],
            query_times_s[is_in_range],
        )

    def _find_airborne(self, takeoff_s: int, max_lag_s: int) -> tuple[np.ndarray, ...]:
        """Return the indices, take-off offsets and extents of sorties that may overlap in time."""
        if (takeoff_s, max_lag_s) not in self._airborne_cache:
            offsets_s = self._takeoffs_s[: len(self._sorties)] - takeoff_s
            distances_s, window_s = np.abs(offsets_s), self._block_count * _BLOCK_S + max_lag_s
            airborne = ((distances_s <= window_s) | (distances_s >= DAY_S - window_s)).nonzero()[0]
            offsets_s = (offsets_s[airborne] + DAY_S // 2) % DAY_S - DAY_S // 2
            self._airborne_cache[takeoff_s, max_lag_s] = (
                airborne,
                offsets_s,
                self._extents[:, airborne],
            )
        return self._airborne_cache[takeoff_s, max_lag_s]

    def _find_nearby_blocks(
        self, query: _TrajectorySamples, takeoff_s: int, max_lag_s: int
    ) -> tuple[np.ndarray, ...]:
        """Return the pairs of blocks that are close in space and time, as four parallel arrays.

        They are the other sortie's index, take-off offset and block, and the block of `query`.
        """
        padded_bounds = self._margins - query.bounds[_OPPOSITE_FACES]
        extent = padded_bounds.max(axis=1, keepdims=True)
        airborne, offsets_s, extents = self._find_airborne(takeoff_s, max_lag_s)
        is_nearby = (extents < extent).all(axis=0)
        airborne, offsets_s = airborne[is_nearby], offsets_s[is_nearby]
        block_bounds = self._block_bounds[:, airborne]
        sortie, blocks = (block_bounds < extent[:, :, None]).all(axis=0).nonzero()

        span = max_lag_s // _BLOCK_S + 2
        query_blocks = (offsets_s[sortie] // _BLOCK_S + blocks)[:, None] + np.arange(
            1 - span, span + 1
        )
        row, column = ((query_blocks >= 0) & (query_blocks < padded_bounds.shape[1])).nonzero()
        sortie, blocks, query_blocks = sortie[row], blocks[row], query_blocks[row, column]
        is_overlapping = (block_bounds[:, sortie, blocks] < padded_bounds[:, query_blocks]).all(
            axis=0
        )
        return (
            airborne[sortie[is_overlapping]],
            offsets_s[sortie[is_overlapping]],
            blocks[is_overlapping],
            query_blocks[is_overlapping],
        )

    def _sample_trajectory(self, mission: Mission) -> _TrajectorySamples:
        """Return the cached samples and block bounds of `mission`."""
        if cached := self._samples.get(mission) or self._candidate_samples.get(mission):
            return cached
        trajectory = mission.trajectory
        positions = trajectory.positions - self._origin
        sample_count = math.ceil(mission.duration_s) + 1
        times_s = np.arange(float(-(-sample_count // _BLOCK_S) * _BLOCK_S))
        axes = positions.real, positions.imag, trajectory.heights_m + mission.pad_elevation_m
        values = np.array(
            [np.interp(times_s, trajectory.times_s, axis) for axis in axes], np.float32
        )
        starts = np.arange(0, sample_count, _BLOCK_S)
        minima, maxima = (
            ufunc.reduceat(values, starts, axis=1) for ufunc in (np.minimum, np.maximum)
        )
        values[:, sample_count:] = np.nan
        blocks = np.ascontiguousarray(values.reshape(3, -1, _BLOCK_S).transpose(1, 0, 2))
        self._candidate_samples[mission] = _TrajectorySamples(
            blocks, np.concatenate([minima, -maxima])
        )
        return self._candidate_samples[mission]
