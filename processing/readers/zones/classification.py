"""Classify zones as open or closed for the drones' ceiling, and describe the reasons."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ....i18n import format_truncated_list, join_clauses, mark, tr
from ....solver.core.diagnostics import create_warning
from .lower_limits import AltitudeLimits, LowerLimit


@dataclass(frozen=True)
class NoFlyZone:
    """A zone with its lower limits. `shape` is a shapely geometry in the working CRS."""

    name: str
    shape: Any
    lower_limits: Sequence[LowerLimit] = ()

    @property
    def label(self) -> str:
        """The zone's name, followed by any non-zero lower limits in parentheses."""
        heights = join_clauses(dict.fromkeys(f.text for f in self.lower_limits if f.metres != 0))
        return f"{self.name} ({heights})" if heights else self.name

    def is_closed(self, altitude_limits: AltitudeLimits) -> bool:
        """Return whether flights within `altitude_limits` may reach the zone, so must avoid it."""
        return not self.lower_limits or not all(map(altitude_limits.is_below, self.lower_limits))


def describe_open_zones(zones: Sequence[NoFlyZone], altitude_limits: AltitudeLimits) -> str:
    """Return the message that explains why `zones` are left open."""
    template = mark(
        "These zones are left open, as they begin above the ceiling of {ceiling:g} m{@CEILING_M}, "
        "or allow flights up to it: {ids}."
    )
    return create_warning(
        "zones_left_open", template, ceiling=altitude_limits.ceiling_m, ids=_format_labels(zones)
    )


def describe_closed_zones(
    zones: Sequence[NoFlyZone], altitude_limits: AltitudeLimits
) -> Iterator[str]:
    """Yield one message per reason why `zones` that may begin above ground stay closed."""
    ambiguous, needs_elevation, reachable = [], [], []
    for zone in zones:
        limits = [limit for limit in zone.lower_limits if not altitude_limits.is_below(limit)]
        if not limits or any(limit.metres == 0 for limit in limits):
            continue
        if any(limit.metres is None for limit in limits):
            ambiguous.append(zone)
        elif altitude_limits.max_elevation_m is None and any(f.min_altitude_m for f in limits):
            needs_elevation.append(zone)
        else:
            reachable.append(zone)
    if ambiguous:
        text = tr(
            "These zones stay closed, as the unit or reference of their lower limit is unclear: "
            "{ids}. Write it like '150 m AGL', or remove the zone."
        )
        yield text.format(ids=_format_labels(ambiguous))
    if needs_elevation:
        template = mark(
            "These zones stay closed, as their lower limit counts from sea level and the ground's "
            "elevation is not known: {ids}. Give the highest ground{@HIGHEST_GROUND_M} to open "
            "those that lie above the flights."
        )
        yield create_warning("zones_need_elevation", template, ids=_format_labels(needs_elevation))
    if reachable:
        template = mark(
            "These zones stay closed, as flights up to the ceiling of {ceiling:g} m{@CEILING_M} "
            "may reach them: {ids}."
        )
        yield create_warning(
            "zones_below_ceiling",
            template,
            ceiling=altitude_limits.ceiling_m,
            ids=_format_labels(reachable),
        )


def _format_labels(zones: Iterable[NoFlyZone]) -> str:
    """Return the distinct labels of `zones` as a truncated list for a message."""
    return format_truncated_list(list(dict.fromkeys(zone.label for zone in zones)))
