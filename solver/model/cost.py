"""The weekly cost breakdown."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class WeeklyCost:
    """Weekly cost by component.

    `sorties` and `flying_min` are not costs, but the quantities behind `charging` and `flying`.
    """

    bases: float
    routes: float
    charging: float
    flying: float
    sorties: float = 0.0
    flying_min: float = 0.0
    drones: float = 0.0
    calls: float = 0.0  # charging and flying cost of the flights to calls

    @property
    def total(self) -> float:
        """The sum of the weekly costs of all categories."""
        return self.bases + self.routes + self.charging + self.flying + self.drones + self.calls
