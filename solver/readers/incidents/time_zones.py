"""Resolve time zone names, and compute UTC offsets."""

from __future__ import annotations

import difflib
import importlib
import re
import zoneinfo
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache

import numpy as np

from ....i18n import tr
from ...core.errors import InputError
from ..text.times import DAY_S

_FIXED_OFFSET = re.compile(r"UTC[-+][01]\d:[0-5]\d")
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TRANSITION_STEP_S = 900  # offset transitions fall on a quarter of an hour


@cache
def _open_zone_database() -> tuple[set[str], Callable[[str], tzinfo]]:
    """Return the IANA zone names, and the function that loads a zone by its name.

    On Windows `zoneinfo` has no zones without the tzdata package. dateutil 2 bundles its own;
    later releases depend on tzdata, and deprecate `dateutil.zoneinfo`.
    """
    if names := zoneinfo.available_timezones() - {"localtime"}:
        return names, zoneinfo.ZoneInfo
    zones = importlib.import_module("dateutil.zoneinfo").get_zonefile_instance().zones
    return set(zones), zones.__getitem__


def load_time_zone(name: str) -> tzinfo:
    """Return the zone that `resolve_zone_name` finds for `name`."""
    name = resolve_zone_name(name)
    if _FIXED_OFFSET.fullmatch(name):
        return datetime.strptime(name, "UTC%z").tzinfo or UTC
    _, load_zone = _open_zone_database()
    return load_zone(name)


def resolve_zone_name(name: str) -> str:
    """Return the IANA name or fixed offset for `name`, which may be a bare city: "new york"."""
    if offset := _FIXED_OFFSET.fullmatch(name.strip().upper()):
        return offset[0]
    zones, _ = _open_zone_database()
    names_by_key = {
        zone_name.rpartition("/")[2].casefold(): zone_name for zone_name in sorted(zones)
    }
    names_by_key |= {zone_name.casefold(): zone_name for zone_name in sorted(zones)}
    names_by_key |= dict.fromkeys(("beijing", "asia/beijing", "北京", "北京时间"), "Asia/Shanghai")
    key = name.strip().replace(" ", "_").casefold()
    if key not in names_by_key:
        close_matches = difflib.get_close_matches(key, names_by_key, 1)
        text = tr("'{name}' is not a known time zone. Give one like {example}.")
        raise InputError(
            text.format(
                name=name,
                example=names_by_key[close_matches[0]] if close_matches else "Asia/Shanghai",
            )
        )
    return names_by_key[key]


def compute_utc_offsets(zone: tzinfo, utc_s: np.ndarray) -> np.ndarray:
    """Return the UTC offset of `zone`, in seconds, at each Unix time in `utc_s`."""

    def lookup_offsets(times_s: np.ndarray) -> np.ndarray:
        """Return the UTC offset of `zone`, in seconds, at each Unix time in `times_s`."""
        distinct, inverse = np.unique(times_s, return_inverse=True)
        times = (_UNIX_EPOCH + timedelta(seconds=seconds) for seconds in distinct.tolist())
        offsets = [time.astimezone(zone).utcoffset() for time in times]
        return np.array(offsets, "timedelta64[s]").astype(float)[inverse]

    day_starts_s = utc_s // DAY_S * DAY_S
    offsets = lookup_offsets(day_starts_s)
    has_transition = offsets != lookup_offsets(day_starts_s + DAY_S)
    offsets[has_transition] = lookup_offsets(
        utc_s[has_transition] // _TRANSITION_STEP_S * _TRANSITION_STEP_S
    )
    return offsets


def compute_offsets_at_local_times(zone: tzinfo, local_s: np.ndarray) -> np.ndarray:
    """Return the UTC offset of `zone`, in seconds, at each local time in `local_s`."""
    return compute_utc_offsets(zone, local_s - compute_utc_offsets(zone, local_s))
