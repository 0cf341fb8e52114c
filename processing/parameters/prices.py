"""Parameters for the buyer's prices and the yearly budget."""

from __future__ import annotations

from dataclasses import replace

from ...i18n import mark
from ...solver.core.validation import get_settings
from ...solver.model.prices import UnitPrices
from ..gis import parameter as p

CURRENCY = p.create_string(
    "CURRENCY", mark("Currency"), mark("A sign or code for the report, such as ¥, $ or EUR.")
)
_PRICE_FIELDS = (
    ("drone", "PRICE_DRONE", False),
    ("site", "PRICE_SITE", False),
    ("fees", "PRICE_FEES", False),
    ("battery", "PRICE_BATTERY", False),
    ("pilot", "PRICE_PILOT", False),
    ("drones_per_pilot", "DRONES_PER_PILOT", False),
    ("life_years", "LIFE_YEARS", True),
    ("battery_cycles", "BATTERY_CYCLES", True),
    ("pilot_hours", "PILOT_HOURS", True),
    ("drone_year", "COST_DRONE_YEAR", True),
    ("battery_year", "COST_BATTERY_YEAR", True),
    ("staff_year", "COST_STAFF_YEAR", True),
)
_SETTINGS = get_settings(UnitPrices)
PRICES = {
    key: p.from_setting(name, _SETTINGS[key], advanced) for key, name, advanced in _PRICE_FIELDS
}
YEARLY_BUDGET = p.from_setting("YEARLY_BUDGET", _SETTINGS["yearly_budget"])
PLANNING_PARAMS = (YEARLY_BUDGET, CURRENCY, *PRICES.values())
# A saved plan stores its prices. These parameters override them only when they are set.
REPRICING = (
    CURRENCY,
    *(
        p.from_setting(name, replace(_SETTINGS[key], default=None), advanced=True)
        if _SETTINGS[key].default
        else PRICES[key].replace(advanced=True)
        for key, name, _ in _PRICE_FIELDS
    ),
)
