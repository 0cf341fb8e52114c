"""Keys, labels and units of the six indicators."""

from __future__ import annotations

from ....i18n import mark

POPULATION, LIGHT, COVERAGE = "population", "light", "coverage"
HAZARDS, HEIGHT, AGE = "hazards", "height", "age"
SCORE = "score"

INDICATOR_LABELS = {
    POPULATION: mark("Population density"),
    LIGHT: mark("Night-time light"),
    COVERAGE: mark("Fire-station coverage"),
    HAZARDS: mark("High-risk buildings"),
    HEIGHT: mark("Building height"),
    AGE: mark("Building age"),
}
GRADING_TITLES = {**INDICATOR_LABELS, SCORE: mark("Risk score")}

PEOPLE_PER_KM2, PER_KM2 = mark("people/km²"), mark("per km²")
MINUTES, METRES, YEARS = mark("min"), mark("m"), mark("years")
