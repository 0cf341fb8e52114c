"""Ids and names of the risk models."""

from __future__ import annotations

from ...i18n import mark

USER_WEIGHTS, PEOPLE_FIRST, FITTED, AUTOMATIC = range(4)
MODEL_NAMES = {
    USER_WEIGHTS: mark("The weights as given"),
    PEOPLE_FIRST: mark("People first"),
    FITTED: mark("Fitted to past fires"),
}
# Each model's key in the holdout results. POPULATION_BASELINE is the reference for all of them.
MODEL_KEYS = {USER_WEIGHTS: "as_given", PEOPLE_FIRST: "people_first", FITTED: "fitted"}
POPULATION_BASELINE = "population"
MODEL_NAMES_BY_KEY = {MODEL_KEYS[model]: name for model, name in MODEL_NAMES.items()}
MODEL_NAMES_BY_KEY[POPULATION_BASELINE] = mark("Population alone")

MIN_RELIABLE_FIRE_COUNT = 100  # for a stable fit or holdout test
