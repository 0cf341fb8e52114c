"""Form rows for all costs: the buyer's prices, followed by the study's weekly costs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ....i18n import tr
from ....processing.demo.city_inputs import get_example_prices
from ....processing.parameters import planning, prices
from ....solver.model.prices import UnitPrices
from ..widgets.form import Form
from ..widgets.labels import create_label
from ..widgets.rows import FormRows


def add_price_rows(form: Form, rows: FormRows) -> None:
    """Add the sections of prices and weekly costs to `rows`."""
    section = rows.add_section(tr("Your prices"), collapsed=False)
    section.add(prices.CURRENCY, *(param for param in prices.PRICES.values() if not param.advanced))
    label = create_label(tr("These are example prices, not quotations. Enter your own."))
    form.show_when(section.add_widget(label), lambda: read_form_prices(form).is_example)
    section.add_section(tr("More about prices")).add(
        *(param for param in prices.PRICES.values() if param.advanced)
    )
    weekly_section = section.add_section(tr("The study's weekly costs"))
    text = tr(
        "The study's method plans with these weekly costs. If you enter any price above, the "
        "totals use your prices instead."
    )
    weekly_section.add_widget(create_label(text))
    weekly_section.add(*planning.COSTS.values(), planning.STATION_COST_FIELD)


def read_form_prices(form: Form) -> UnitPrices:
    """Return the prices currently entered in `form`."""
    return build_prices(
        {param.name: form.get_value(param.name) for param in prices.PLANNING_PARAMS}
    )


def build_prices(values: Mapping[str, Any]) -> UnitPrices:
    """Return the prices in `values`, which is keyed by parameter name."""
    return UnitPrices(
        **{key: values[param.name] for key, param in prices.PRICES.items()},
        yearly_budget=values[prices.YEARLY_BUDGET.name],
        currency=values[prices.CURRENCY.name].strip(),
    )


def get_demo_prices(form: Form) -> dict[str, object]:
    """Return the example prices, or an empty dict if the user has entered any cost."""
    params = (*prices.PLANNING_PARAMS, *planning.COSTS.values())
    return get_example_prices() if all(form.is_default(param.name) for param in params) else {}
