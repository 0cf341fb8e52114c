"""Events that the stages of a search emit."""

from __future__ import annotations

from dataclasses import dataclass

from ....i18n import mark

INITIAL_STAGE = mark("greedy start")


class SearchEvent:
    """Base class of the events that a search stage emits."""


@dataclass(frozen=True)
class NoteEvent(SearchEvent):
    """A message for the user, to be added to the plan's notes."""

    text: str


@dataclass(frozen=True)
class OperatorStatistics:
    """How often an ALNS operator led to each outcome, and its last roulette weight."""

    name: str
    new_best: int
    better: int
    accepted: int
    rejected: int
    weight: float
