"""Formatting of currency amounts, counts, percentages and optimality gaps."""

from __future__ import annotations

import math

from ...i18n import CHINESE, get_language, tr

_WAN, _YI = 1e4, 1e8


def format_money(amount: float | None, currency: str) -> str:
    """Format `amount` without abbreviation. None is shown as "not given", never as 0."""
    if amount is None:
        return tr("not given")
    return _with_currency(f"{amount:,.{2 if 0 < amount < 10 else 0}f}", currency)


def format_money_for_prose(amount: float | None, currency: str) -> str:
    """Like `format_money`, but in Chinese large amounts use the units 万 and 亿."""
    if amount is None or get_language() != CHINESE or amount < 10 * _WAN:
        return format_money(amount, currency)
    size, unit, digits = (_YI, "亿", 2) if round(amount, -3) >= _YI else (_WAN, "万", 1)
    return _with_currency(f"{amount / size:.{digits}f}".rstrip("0").rstrip(".") + unit, currency)


def format_compact_amount(amount: float) -> str:
    """Format `amount` with a magnitude suffix, such as "1.2M", for chart labels."""
    units = (
        ((_YI, "亿"), (_WAN, "万"))
        if get_language() == CHINESE
        else ((1e9, "bn"), (1e6, "M"), (1e3, "k"))
    )
    size, unit = next((candidate for candidate in units if amount >= candidate[0]), (1, ""))
    return f"{amount / size:.{0 if amount >= 100 * size or not unit else 1}f}{unit}"


def format_approximate_count(count: float) -> str:
    """Format an expected `count` with at most three significant digits."""
    if 0 < count < 10:
        return "<0.1" if count < 0.05 else f"{count:.1f}"
    return f"{round(count, min(2 - math.floor(math.log10(count or 1)), 0)):,.0f}"


def format_currency_heading(title: str, currency: str) -> str:
    """Return `title` followed by `currency` in parentheses, if there is one."""
    if not currency:
        return title
    return f"{title}（{currency}）" if get_language() == CHINESE else f"{title} ({currency})"


def format_gap(gap_percent: float) -> str:
    """Format `gap_percent` with two decimals, rounded up so that it remains a valid bound."""
    return f"{math.ceil(round(100 * gap_percent, 9)) / 100:.2f}%"


def format_percent(fraction: float) -> str:
    """Format `fraction` as a percentage, never rounding it to "0%" or "100%"."""
    if 0 < fraction < 0.001:
        return "<0.1%"
    return ">99.9%" if 0.999 < fraction < 1 - 1e-9 else f"{fraction:.1%}".replace(".0%", "%")


def _with_currency(number: str, currency: str) -> str:
    """Put a currency symbol such as $ or ¥ before `number`, and a word or code after it."""
    if not currency[-1:].isalnum():
        return f"{currency}{number}"
    return f"{number}{currency}" if "一" <= currency[0] <= "鿿" else f"{number}\u00a0{currency}"
