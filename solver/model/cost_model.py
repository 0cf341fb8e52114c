"""The cost model, which either the study's weekly costs or a buyer's prices fill."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto

from .budget import WEEKS_PER_YEAR
from .prices import ResourceRequirements, UnitPrices

_ROUNDING_TOLERANCE = 1e-9


class CostItem(Enum):
    """An item of a cost estimate."""

    DRONES = auto()
    SITES = auto()
    INITIAL_BATTERIES = auto()
    FEES = auto()
    REPLACEMENT_BATTERIES = auto()
    PILOTS = auto()
    STATION_COSTS = auto()  # priced by the fleet: the individual costs of its bases
    OPERATING_WEEKS = auto()  # priced by the fleet: its weekly cost
    ADDITIONAL_PER_DRONE = auto()
    ADDITIONAL_PER_BATTERY = auto()
    ADDITIONAL_STAFF = auto()


@dataclass(frozen=True)
class CostModel:
    """The items that a cost estimate lists, and the linear rates that the optimizers use.

    `unit_prices` omits an item whose price is not provided; 0 means free. The rates `site`, `route`
    and `drone` are per week, and `sortie` and `flying_minute` are per unit.
    """

    purchase_items: tuple[CostItem, ...]
    annual_items: tuple[CostItem, ...]
    unit_prices: Mapping[CostItem, float]
    life_years: float
    battery_cycles: int
    drones_per_pilot: int
    pilot_hours: float
    annual_budget: float | None
    currency: str
    site: float = 0.0
    route: float = 0.0
    drone: float = 0.0
    sortie: float = 0.0
    flying_minute: float = 0.0

    @classmethod
    def from_prices(cls, prices: UnitPrices) -> CostModel:
        """Return the model that itemizes `prices`. Its rates are their linear components."""
        unit_prices = {
            CostItem.DRONES: prices.drone,
            CostItem.SITES: prices.site,
            CostItem.INITIAL_BATTERIES: prices.battery,
            CostItem.FEES: prices.fees,
            CostItem.REPLACEMENT_BATTERIES: prices.battery,
            CostItem.PILOTS: prices.pilot,
        }
        model = cls._from_items(
            (CostItem.DRONES, CostItem.SITES, CostItem.INITIAL_BATTERIES),
            (
                CostItem.FEES,
                CostItem.REPLACEMENT_BATTERIES,
                CostItem.PILOTS,
                CostItem.STATION_COSTS,
            ),
            {item: price for item, price in unit_prices.items() if price is not None},
            prices,
        )
        battery = prices.battery or 0.0
        drone = ((prices.drone or 0.0) + battery) / prices.life_years + (prices.fees or 0.0)
        return replace(
            model,
            site=(prices.site or 0.0) / prices.life_years / WEEKS_PER_YEAR,
            drone=(drone + prices.drone_year + prices.battery_year) / WEEKS_PER_YEAR,
            sortie=battery / prices.battery_cycles,
        )

    @classmethod
    def from_weekly_totals(cls, prices: UnitPrices) -> CostModel:
        """Return the model that charges each fleet's weekly cost and the `*_year` `prices`.

        It has no rates, since that weekly cost already applies them. `Problem.cost_model` has them.
        """
        return cls._from_items((), (CostItem.OPERATING_WEEKS,), {}, prices)

    @classmethod
    def _from_items(
        cls,
        purchase_items: tuple[CostItem, ...],
        annual_items: tuple[CostItem, ...],
        unit_prices: dict[CostItem, float],
        prices: UnitPrices,
    ) -> CostModel:
        """Return a model of these items, with the settings and non-zero `*_year` of `prices`."""
        additional = {
            item: price
            for item, price in (
                (CostItem.ADDITIONAL_PER_DRONE, prices.drone_year),
                (CostItem.ADDITIONAL_PER_BATTERY, prices.battery_year),
                (CostItem.ADDITIONAL_STAFF, prices.staff_year),
            )
            if price
        }
        return cls(
            purchase_items,
            (*annual_items, *additional),
            unit_prices | additional,
            prices.life_years,
            prices.battery_cycles,
            prices.drones_per_pilot,
            prices.pilot_hours,
            prices.yearly_budget,
            prices.currency,
        )

    @property
    def has_weekly_item(self) -> bool:
        """Whether estimates include the fleet's weekly cost."""
        return CostItem.OPERATING_WEEKS in self.annual_items

    @property
    def has_itemized_prices(self) -> bool:
        """Whether estimates list a purchase, and have a price for at least one item."""
        return bool(self.purchase_items and self.unit_prices)

    def get_price(self, item: CostItem) -> float:
        """Return the unit price of `item`, or 0 if it has none."""
        return self.unit_prices.get(item, 0.0)

    def compute_flight_cost(self, sorties: float, flying_min: float) -> float:
        """Return the cost of `sorties` flights that last `flying_min` minutes in total."""
        return self.sortie * sorties + self.flying_minute * flying_min

    def compute_step_cost(self, requirements: ResourceRequirements, spare_batteries: int) -> float:
        """Return the annual cost that the rates omit.

        It covers staff, `spare_batteries`, and one battery for rounding up the replacements.
        """
        staff = self.count_pilots(requirements) * self.get_price(CostItem.PILOTS)
        staff += self.get_price(CostItem.ADDITIONAL_STAFF)
        spare = self.get_price(CostItem.INITIAL_BATTERIES) / self.life_years
        spare += self.get_price(CostItem.ADDITIONAL_PER_BATTERY)
        return staff + (self.get_price(CostItem.REPLACEMENT_BATTERIES) + spare * spare_batteries)

    def count_replacement_batteries(self, requirements: ResourceRequirements) -> int:
        """Return the number of batteries that `requirements` wear out per year, rounded up."""
        return round_up(requirements.flights_a_year / self.battery_cycles)

    def count_pilots_on_duty(self, requirements: ResourceRequirements) -> int:
        """Return the number of pilots that `requirements` need at the same time."""
        return round_up(requirements.in_air_at_once / self.drones_per_pilot)

    def count_pilots(self, requirements: ResourceRequirements) -> int:
        """Return the number of pilots that fill all shifts of `requirements`."""
        on_duty = self.count_pilots_on_duty(requirements)
        return max(round_up(on_duty * requirements.hours_a_year / self.pilot_hours), on_duty)


def select_cost_model(prices: UnitPrices, has_custom_weekly_costs: bool) -> CostModel:
    """Return the model for cost estimates.

    Any of `prices` replaces all weekly costs. Weekly costs that are unmodified defaults are not
    reported either: the estimate then lists quantities without prices.
    """
    weekly = CostModel.from_weekly_totals(prices)
    if not prices.has_any_price and (has_custom_weekly_costs or weekly.unit_prices):
        return weekly
    return CostModel.from_prices(prices)


def round_up(quantity: float) -> int:
    """Return `quantity` rounded up to an integer, ignoring floating-point error."""
    return math.ceil(quantity - _ROUNDING_TOLERANCE)
