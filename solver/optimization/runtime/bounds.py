"""Detection of invalid bounds. A bound that a feasible plan beats is reported, never clamped."""

from __future__ import annotations

from ....i18n import tr

# A plan's value and its bound sum the same terms in different orders.
_RELATIVE_TOLERANCE = 1e-7


def is_above_limit(value: float, limit: float) -> bool:
    """Return whether `value` exceeds `limit` by more than rounding error."""
    return value > limit + _RELATIVE_TOLERANCE * max(abs(value), abs(limit))


def describe_invalid_bound(bound: float, score: float) -> str:
    """Return the message for a `bound` that a feasible plan beats with `score`."""
    return tr(
        "The proof is faulty: it gave a bound of {bound:.8g}, which this plan beats with "
        "{score:.8g}. The plan is valid, but no optimality gap is reported. Please report this, "
        "with the problem file.",
        bound=bound,
        score=score,
    )
