"""Derive call sites and hourly call rates from past calls or from a risk map."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...i18n import mark, tr
from ...solver import InputError, Standby
from ...solver.core.diagnostics import create_error
from ...solver.model.calls import CallArrays, aggregate_call_sites, with_call_sites
from ...solver.readers.incidents.incidents import Incidents
from ..gis.feedback import Feedback
from ..readers.raster import InputRaster
from ..readers.study_area import StudyArea

_DAYS_PER_YEAR = 365.25
# Fires peak at about 18:00, at 3 times the rate of the quietest hour.
_DEFAULT_HOURLY_PROFILE = tuple(
    (2 + np.cos(2 * np.pi * (np.arange(24) - 17.5) / 24)).round(3).tolist()
)
# If fewer calls have a time of day, simulating only those underestimates drone utilization.
_MIN_TIMED_FRACTION = 0.9
_PIXEL_M = 200.0


def derive_sites_from_incidents(
    rules: Standby, incidents: Incidents, calls_per_year: float | None, log: Feedback
) -> tuple[Standby, CallArrays | None]:
    """Return `rules` with call sites from `incidents`, and the calls for a holdout test.

    The calls are None if `calls_per_year` is set, or if too few have a time of day.
    """
    inside = incidents.select(incidents.inside)
    if not len(inside):
        text = tr("No call of {name} lies in the study area. Check its CRS, and its columns.")
        raise InputError(text.format(name=incidents.name))
    if incidents.outside_count:
        text = tr("{name}: {count:,} call(s) lie outside the study area, and are not counted.")
        log.warn(text.format(name=incidents.name, count=incidents.outside_count))
    has_date = ~np.isnat(inside.times)
    if calls_per_year is None:
        if len(np.unique(inside.days[has_date])) < 2:
            text = mark(
                "The dates in {name} do not show how often calls occur. Choose its column of "
                "dates{@FIRE_DATE_FIELD}, or give the calls a year{@CALLS_PER_YEAR}."
            )
            raise InputError(create_error("call_rate_unknown", text, name=incidents.name))
        day_count = CallArrays.from_arrays(
            inside.times[has_date], inside.xy[has_date], inside.response_min[has_date]
        ).day_count
        calls_per_day = len(inside) / day_count
    else:
        calls_per_day = calls_per_year / _DAYS_PER_YEAR
    all_calls = CallArrays.from_arrays(inside.times, inside.xy, inside.response_min)
    timed_calls = inside.to_timed_calls()
    hourly_profile = (
        timed_calls.hourly_counts
        if timed_calls and len(timed_calls) > len(inside) / 2
        else _DEFAULT_HOURLY_PROFILE
    )
    rules = with_call_sites(rules, all_calls, calls_per_day, hourly_profile)
    log.info(tr("Calls a day: {count:,.1f}.", count=calls_per_day))
    if calls_per_year is not None:
        text = tr("The calls a year are given, so the plan is not tested on the past calls' times.")
    elif timed_calls is None or len(timed_calls) < _MIN_TIMED_FRACTION * len(inside):
        text = tr("Too many calls have no time of day, so the plan is not tested on later calls.")
    else:
        return rules, timed_calls
    log.warn(text)
    return rules, None


def derive_sites_from_risk(
    rules: Standby, risk: InputRaster, area: StudyArea, calls_per_year: float
) -> Standby:
    """Return `rules` with `calls_per_year` distributed over `area` in proportion to `risk`.

    For a level raster that the plugin wrote, each level is weighted by its mean score.
    """
    grid = area.grid
    values = risk.resample(grid, "near")
    if values is None or not (values[area.mask] > 0).any():
        raise area.build_no_overlap_error(risk.name)
    weights = np.nan_to_num(values)
    if scores := risk.metadata.level_scores:
        is_level = np.isin(weights, (1, 2, 3, 4, 5))
        if is_level[weights > 0].all():
            weights = np.array([0, *scores])[np.where(is_level, weights, 0).astype(int)]
    rows, columns = np.nonzero(area.mask & (weights > 0))
    calls_per_day = (
        weights[rows, columns] / weights[rows, columns].sum() * calls_per_year / _DAYS_PER_YEAR
    )
    sites = aggregate_call_sites(
        grid.compute_centres(rows, columns) @ (1, 1j), calls_per_day, _PIXEL_M
    )
    return replace(rules, calls=tuple(sites), calls_by_hour=_DEFAULT_HOURLY_PROFILE)
