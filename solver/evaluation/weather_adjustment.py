"""Adjustment of a plan's saved metrics to the current weather record."""

from __future__ import annotations

import math
from dataclasses import replace

from ..model.plan import Plan
from ..model.standby import ResponseMetrics


def invalidate_weather_metrics(plan: Plan, flyable_share: float | None) -> Plan:
    """Return `plan` with `flyable_share` set, dropping its weather metrics if that value changed.

    They apply to one weather record and one set of limits, which `flyable_share` identifies.
    """
    saved_share = plan.flyable_share
    if (
        saved_share is not None
        and flyable_share is not None
        and math.isclose(saved_share, flyable_share)
    ):
        return plan
    curve = tuple(replace(point, share_in_weather=None) for point in plan.curve)
    return replace(plan, flyable_share=flyable_share, trial_in_weather=None, curve=curve)


def apply_weather_loss(
    holdout: ResponseMetrics, before: ResponseMetrics, after: ResponseMetrics
) -> ResponseMetrics:
    """Scale the `holdout` metrics by the plan's own change from `before` to `after` weather.

    The holdout test's docks are not saved, so it cannot be simulated again.
    """

    def scale_share(share: float | None, key: str) -> float:
        """Scale `share` by the after/before ratio of metric `key`, capped at 1; 0 if undefined."""
        baseline = getattr(before, key)
        return (
            min((share or 0.0) * (getattr(after, key) or 0.0) / baseline, 1.0) if baseline else 0.0
        )

    in_time, busy = (
        scale_share(holdout.in_time_share, "in_time_share"),
        scale_share(holdout.busy_share, "busy_share"),
    )
    remainder = max(1 - in_time - busy - holdout.closed_share, 0.0)
    weather = min(after.weather_share or 0.0, remainder)
    engine, either = holdout.engine_in_time_share, holdout.either_in_time_share
    if engine is not None and either is not None:
        either = engine + scale_share(either - engine, "in_time_share")
    return replace(
        holdout,
        in_time_share=in_time,
        busy_share=busy,
        weather_share=weather,
        too_far_share=remainder - weather,
        flown_share=scale_share(holdout.flown_share, "flown_share"),
        first_share=holdout.first_share and scale_share(holdout.first_share, "first_share"),
        median_min=after.median_min,
        ninetieth_min=after.ninetieth_min,
        lead_min=after.lead_min or holdout.lead_min,
        mean_lead_min=after.mean_lead_min or holdout.mean_lead_min,
        either_in_time_share=either,
    )
