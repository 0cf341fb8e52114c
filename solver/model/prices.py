"""Unit prices, and the resource quantities that a fleet requires."""

from __future__ import annotations

from dataclasses import dataclass

from ...i18n import mark
from ..core.validation import ValidatedSettings, declare_setting


@dataclass(frozen=True)
class UnitPrices(ValidatedSettings):
    """The buyer's unit prices. None means not provided, and 0 means free.

    The fields that end in `_year` are from earlier releases, and are added unchanged to every cost
    estimate.
    """

    drone: float | None = declare_setting(
        mark("Price of a drone with its dock"), mark("Paid once in each service life."), None
    )
    site: float | None = declare_setting(
        mark("Fitting out a site"),
        mark("Power, network and roof work at each station that hosts drones."),
        None,
    )
    life_years: float = declare_setting(
        mark("Years of life"),
        mark("The purchase is spread over these years, and then made again."),
        5.0,
        minimum=0.5,
        maximum=50,
    )
    fees: float | None = declare_setting(
        mark("Yearly fees for each drone"),
        mark("Software, data, insurance, upkeep and power; or an all-in subscription."),
        None,
    )
    battery: float | None = declare_setting(
        mark("Price of a battery"), mark("They are replaced as the flights wear them out."), None
    )
    battery_cycles: int = declare_setting(
        mark("Flights in a battery's life"),
        mark("Each flight counts as one charging cycle."),
        400,
        kind=int,
        minimum=1,
        maximum=1e6,
    )
    pilot: float | None = declare_setting(
        mark("A pilot's yearly pay"),
        mark("With the employer's costs. Give 0 if staff who are on duty anyway will fly."),
        None,
    )
    drones_per_pilot: int = declare_setting(
        mark("Drones that one pilot may fly at once"),
        mark("More than one usually takes a special authorisation."),
        1,
        kind=int,
        minimum=1,
        maximum=10_000,
    )
    pilot_hours: float = declare_setting(
        mark("A pilot's hours on duty a year"),
        mark("After leave, training and sickness. A year has 8,760 hours."),
        1800.0,
        minimum=100,
        maximum=8760,
    )
    yearly_budget: float | None = declare_setting(
        mark("Yearly budget"),
        mark(
            "The plan costs at most this a year, at your prices: the purchase spread over its "
            "life, with fees, batteries and pilots."
        ),
        None,
        minimum=1,
    )
    drone_year: float = declare_setting(
        mark("Further yearly cost of a drone"), mark("It is added to the yearly cost."), 0.0
    )
    battery_year: float = declare_setting(
        mark("Further yearly cost of a battery"), mark("It is added to the yearly cost."), 0.0
    )
    staff_year: float = declare_setting(
        mark("Further yearly cost of staff"),
        mark("For the whole network. It is added to the yearly cost."),
        0.0,
    )
    currency: str = ""

    @property
    def has_any_price(self) -> bool:
        """Whether any price is set, in which case prices replace all the weekly costs."""
        return any(getattr(self, key) is not None for key in PRICE_FIELDS)

    @property
    def is_example(self) -> bool:
        """Whether more than two prices equal `EXAMPLE_PRICES`; one or two may match by chance."""
        return sum(getattr(self, key) == getattr(EXAMPLE_PRICES, key) for key in PRICE_FIELDS) > 2


NO_PRICES = UnitPrices()
PRICE_FIELDS = ("drone", "site", "fees", "battery", "pilot")
# For the demo. `drone` approximates a DJI Dock 3 in US dollars; the others are fictional.
EXAMPLE_PRICES = UnitPrices(
    drone=25_000,
    site=12_000,
    fees=6500,
    battery=280,
    pilot=62_000,
    drones_per_pilot=4,
    currency="$",
)


@dataclass(frozen=True)
class ResourceRequirements:
    """The resources that a fleet requires in addition to its drones and batteries."""

    sites: int
    flights_a_year: float
    in_air_at_once: int
    hours_a_year: float  # in which a pilot must be on duty
    station_cost_a_year: float = 0.0  # sum over the bases that have an individual `cost`
