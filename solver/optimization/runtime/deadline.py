"""Deadlines on the monotonic clock."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Deadline:
    """A time on the monotonic clock, which all processes of a machine share."""

    expires_at: float = math.inf

    @classmethod
    def from_timeout(cls, seconds: float) -> Deadline:
        """Return the deadline that expires `seconds` from now."""
        return cls(time.monotonic() + seconds)

    @property
    def remaining_s(self) -> float:
        """The seconds until the deadline, or 0 once it has expired."""
        return max(self.expires_at - time.monotonic(), 0.0)

    @property
    def is_expired(self) -> bool:
        """Whether the monotonic clock has reached the deadline."""
        return time.monotonic() >= self.expires_at

    @property
    def is_finite(self) -> bool:
        """False in a deterministic run, where only work limits may end a stage."""
        return self.expires_at < math.inf

    def allocate_fraction(self, fraction: float, max_s: float = math.inf) -> Deadline:
        """Return a deadline after `fraction` of the remaining time, but at most `max_s` from now.

        An infinite deadline is returned unchanged.
        """
        return (
            Deadline.from_timeout(min(self.remaining_s * fraction, max_s))
            if self.is_finite
            else self
        )
