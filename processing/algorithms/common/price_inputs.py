"""Read the buyer's prices from parameters."""

from __future__ import annotations

from dataclasses import replace

from ....solver.model.prices import UnitPrices
from ...parameters import prices
from .algorithm_run import AlgorithmRun


def read_prices(run: AlgorithmRun, base_prices: UnitPrices) -> UnitPrices:
    """Return `base_prices`, overridden by the price parameters that are set in `run`."""
    params = {**prices.PRICES, "yearly_budget": prices.YEARLY_BUDGET}
    provided = {key: run.get_value(param) for key, param in params.items() if run.is_set(param)}
    # A dialog passes 0 for each additional yearly cost that the user did not edit.
    overrides = {
        key: value for key, value in provided.items() if value or getattr(UnitPrices, key) is None
    }
    return replace(
        base_prices,
        **overrides,
        currency=run.get_string(prices.CURRENCY).strip() or base_prices.currency,
    )
