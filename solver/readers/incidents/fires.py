"""A fire service's records of past fires."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class FireHistory:
    """The positions and times of past fires, one array element per fire.

    `days` is NaT and `minutes` (after midnight) is NaN where unknown. `warnings` holds the warnings
    about the records that could change a decision.
    """

    name: str
    xy: np.ndarray
    days: np.ndarray
    minutes: np.ndarray
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.xy)

    @property
    def has_date(self) -> np.ndarray:
        """A boolean mask of the fires whose date is known."""
        return ~np.isnat(self.days)

    def select(self, selector: np.ndarray) -> FireHistory:
        """Return the fires that `selector`, a mask or an index array, selects."""
        return replace(
            self, xy=self.xy[selector], days=self.days[selector], minutes=self.minutes[selector]
        )
