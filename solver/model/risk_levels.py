"""Cell size, demand and dwell for each risk level."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class RiskLevelSettings:
    """The cell size, demand and dwell bounds of one risk level."""

    side_m: float
    demand: float
    dwell_min: float
    dwell_max: float


DEFAULT_LEVELS = {
    5: RiskLevelSettings(side_m=800, demand=0.30, dwell_min=10, dwell_max=14),
    4: RiskLevelSettings(side_m=1000, demand=0.25, dwell_min=11, dwell_max=15),
    3: RiskLevelSettings(side_m=1200, demand=0.20, dwell_min=13, dwell_max=17),
    2: RiskLevelSettings(side_m=1400, demand=0.15, dwell_min=15, dwell_max=19),
    1: RiskLevelSettings(side_m=1600, demand=0.10, dwell_min=16, dwell_max=20),
}
