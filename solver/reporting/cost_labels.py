"""The labels of cost items, and the formatting of a cost estimate's totals."""

from __future__ import annotations

from ...i18n import mark, tr
from ..core.number_format import format_money_for_prose
from ..evaluation.cost_estimate import CostEstimate
from ..evaluation.headline import format_total_cost
from ..model.cost_model import CostItem

_ITEM_LABELS = {
    CostItem.DRONES: mark("Drones with their docks"),
    CostItem.SITES: mark("Sites fitted out"),
    CostItem.INITIAL_BATTERIES: mark("First batteries"),
    CostItem.FEES: mark("Fees for each drone"),
    CostItem.REPLACEMENT_BATTERIES: mark("Batteries worn out"),
    CostItem.PILOTS: mark("Pilots"),
    CostItem.STATION_COSTS: mark("The stations' own costs"),
    CostItem.OPERATING_WEEKS: mark("Operating bases, routes and flights (weeks)"),
    CostItem.ADDITIONAL_PER_DRONE: mark("Further yearly cost of a drone"),
    CostItem.ADDITIONAL_PER_BATTERY: mark("Further yearly cost of a battery"),
    CostItem.ADDITIONAL_STAFF: mark("Further yearly cost of staff"),
}


def get_item_label(item: CostItem) -> str:
    """Return the translated label of `item`."""
    return tr(_ITEM_LABELS[item])


def format_annual_cost(estimate: CostEstimate) -> str:
    """Format the annual cost of `estimate`, without the prefix "at least"."""
    return format_money_for_prose(estimate.annual_cost, estimate.currency)


def format_purchase_cost(estimate: CostEstimate) -> str:
    """Format the purchase cost of `estimate`, with "at least" if a purchase item has no price."""
    if all(item.price is not None for item in estimate.purchase_items):
        return format_money_for_prose(estimate.purchase_cost, estimate.currency)
    return format_total_cost(estimate.purchase_cost, estimate)
