"""The untranslated labels of call outcomes, and of the reasons why an area is not patrolled."""

from __future__ import annotations

from ...i18n import mark
from ..evaluation.area_coverage import NO_DEMAND, NO_MISSION, NOT_PATROLLED
from ..model.plan import UNSERVED_REASONS
from ..simulation.outcomes import BUSY, CLOSED, IN_TIME, TOO_FAR, WEATHER

OUTCOME_LABELS = {
    IN_TIME: mark("In time"),
    WEATHER: mark("Weather or darkness"),
    BUSY: mark("Nearby drones were busy"),
    TOO_FAR: mark("Too far from a dock"),
    CLOSED: mark("In or behind a no-fly zone"),
}
UNCOVERED_REASONS = {
    **UNSERVED_REASONS,
    NO_DEMAND: mark("No patrol is required"),
    NOT_PATROLLED: mark("Left out of the plan"),
    NO_MISSION: mark("Planned, but no safe mission reaches it"),
}
