"""A fleet's purchase, annual and five-year cost.

purchase   = drones + sites + initial batteries
operating  = fees + replacement batteries + pilots + station costs, per year
annual     = purchase / life + operating
five years = purchase * (service lives that begin within five years) + 5 * operating
"""

from __future__ import annotations

from dataclasses import dataclass

from ..model.budget import WEEKS_PER_YEAR
from ..model.cost_model import CostItem, CostModel, round_up
from ..model.prices import ResourceRequirements

HORIZON_YEARS = 5


@dataclass(frozen=True)
class LineItem:
    """One cost item. `price` is per unit, or None if not provided."""

    kind: CostItem
    quantity: float
    price: float | None

    @property
    def amount(self) -> float | None:
        """The quantity times the price, or None if the price is unknown."""
        return None if self.price is None else self.quantity * self.price


@dataclass(frozen=True)
class CostEstimate:
    """An itemized cost. Totals omit items without a price, and are None if no item has one."""

    purchase_items: tuple[LineItem, ...]
    annual_items: tuple[LineItem, ...]
    life_years: float
    currency: str

    @property
    def purchase_cost(self) -> float | None:
        """The sum of the priced purchase items, or None if none has a price."""
        return _sum_known(*(item.amount for item in self.purchase_items))

    @property
    def operating_cost(self) -> float | None:
        """The sum of the priced annual items, or None if none has a price."""
        return _sum_known(*(item.amount for item in self.annual_items))

    @property
    def annual_depreciation(self) -> float | None:
        """The purchase cost divided by `life_years`."""
        return self.purchase_cost and self.purchase_cost / self.life_years

    @property
    def annual_cost(self) -> float | None:
        """The annual depreciation plus operating cost, or None if both are unknown."""
        return _sum_known(self.annual_depreciation, self.operating_cost)

    @property
    def five_year_cost(self) -> float | None:
        """Five years' purchases, replacements and operating cost, or None without prices."""
        purchases = round_up(HORIZON_YEARS / self.life_years)
        return _sum_known(
            self.purchase_cost and purchases * self.purchase_cost,
            self.operating_cost and HORIZON_YEARS * self.operating_cost,
        )

    @property
    def unpriced_items(self) -> list[CostItem]:
        """The items with a non-zero quantity and no price."""
        items = (*self.purchase_items, *self.annual_items)
        return [item.kind for item in items if item.price is None and item.quantity]


def estimate_cost(
    model: CostModel,
    drones: int,
    batteries: int,
    requirements: ResourceRequirements | None,
    weekly_cost: float | None = None,
) -> CostEstimate:
    """Return the cost of a fleet, itemized by `model`.

    The estimate is empty if it needs the `requirements`, which earlier releases did not save.
    """
    prices: dict[CostItem, float | None] = {**model.unit_prices}
    prices[CostItem.OPERATING_WEEKS] = weekly_cost
    quantities: dict[CostItem, float] = {
        CostItem.DRONES: drones,
        CostItem.INITIAL_BATTERIES: batteries,
        CostItem.FEES: drones,
        CostItem.OPERATING_WEEKS: WEEKS_PER_YEAR,
        CostItem.ADDITIONAL_PER_DRONE: drones,
        CostItem.ADDITIONAL_PER_BATTERY: batteries,
        CostItem.ADDITIONAL_STAFF: 1,
    }
    if requirements:
        quantities[CostItem.SITES] = requirements.sites
        quantities[CostItem.REPLACEMENT_BATTERIES] = model.count_replacement_batteries(requirements)
        quantities[CostItem.PILOTS] = model.count_pilots(requirements)
        if requirements.station_cost_a_year:
            quantities[CostItem.STATION_COSTS] = 1
            prices[CostItem.STATION_COSTS] = requirements.station_cost_a_year
    elif model.purchase_items:
        return CostEstimate((), (), model.life_years, model.currency)
    purchase_items, annual_items = (
        tuple(
            LineItem(kind, quantities[kind], prices.get(kind))
            for kind in kinds
            if kind in quantities
        )
        for kinds in (model.purchase_items, model.annual_items)
    )
    return CostEstimate(purchase_items, annual_items, model.life_years, model.currency)


def _sum_known(*amounts: float | None) -> float | None:
    """Return the sum of the `amounts` that are not None, or None if all are."""
    known = [amount for amount in amounts if amount is not None]
    return sum(known) if known else None
