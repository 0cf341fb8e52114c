"""The parsed incidents that the rest of the plugin consumes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...model.calls import CallArrays
from .fires import FireHistory


@dataclass(frozen=True)
class Incidents:
    """One array element per incident, in chronological order with the undated ones last.

    `times` are local, and NaT where unknown. Where `has_time` is false, only the date is valid.
    `response_min` is the first engine's response time, or NaN. `inside` is all true until an area
    is applied. `warnings` holds those that could change a decision.
    """

    name: str
    crs: Any
    xy: np.ndarray
    times: np.ndarray
    has_time: np.ndarray
    types: np.ndarray
    response_min: np.ndarray
    inside: np.ndarray
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.xy)

    @property
    def outside_count(self) -> int:
        """The number of incidents outside the study area."""
        return int((~self.inside).sum())

    @property
    def days(self) -> np.ndarray:
        """The date of each incident, as `datetime64[D]`."""
        return self.times.astype("datetime64[D]")

    @property
    def minutes(self) -> np.ndarray:
        """The minutes after midnight, or NaN where the time of day is unknown."""
        return np.where(self.has_time, (self.times - self.days).astype(float) / 60, np.nan)

    def select(self, selector: np.ndarray | slice) -> Incidents:
        """Return the incidents that `selector`, a mask, an index array or a slice, selects."""
        arrays: dict[str, Any] = {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **{key: array[selector] for key, array in arrays.items()})

    def format_times(self) -> list[str]:
        """Return ISO 8601 timestamps: the date only if the time is unknown, and "" if both are."""
        texts = zip(np.datetime_as_string(self.times).tolist(), self.has_time.tolist(), strict=True)
        return [
            text if has_time else "" if text == "NaT" else text[:10] for text, has_time in texts
        ]

    def to_fire_history(self) -> FireHistory:
        """Return the incidents as a `FireHistory`, with times rounded down to the minute."""
        return FireHistory(self.name, self.xy, self.days, np.floor(self.minutes), self.warnings)

    def to_timed_calls(self) -> CallArrays | None:
        """Return the incidents in the area that have a time of day, or None if there are none."""
        timed = self.select(self.inside & self.has_time)
        return (
            CallArrays.from_arrays(timed.times, timed.xy, timed.response_min)
            if len(timed)
            else None
        )
