"""Locked and excluded stations. A constraint follows its station even if it is renamed."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass, field
from typing import Any

from qgis.core import QgsExpression

from ...i18n import format_truncated_list, tr
from ...solver.io.json_document import JsonNode
from ...solver.model.problem import EXCLUDED, LOCKED
from ...solver.readers.text.station_names import ID_VARIABLE
from ..gis.crs import METRES_PER_DEGREE

STATION_LOCATIONS_KEY = "STATION_PLACES"  # in a scenario file
_MATCH_TOLERANCE_M = 30.0  # a redrawn or re-geocoded point moves less than this
_GENERATED_ID = re.compile(r"(?:S|unnamed-)(\d+)")
_NUMBERED_ID = re.compile(r".* \(\d+\)")


@dataclass(frozen=True)
class StationLocation:
    """A station's id and its WGS 84 coordinates."""

    id: str
    lon: float
    lat: float

    def compute_distance_m(self, other: StationLocation) -> float:
        """Return the distance to `other`, by the equirectangular approximation."""
        east_degrees = (self.lon - other.lon) * math.cos(math.radians(self.lat))
        return METRES_PER_DEGREE * math.hypot(east_degrees, self.lat - other.lat)


@dataclass(frozen=True)
class StationConstraints:
    """The ids of the locked and the excluded stations, by status, with their locations.

    `missing` has the (status, station) pairs that are no longer in the stations layer.
    """

    ids: Mapping[str, Sequence[str]]
    locations: Mapping[str, StationLocation] = field(default_factory=dict)
    missing: Sequence[tuple[str, StationLocation]] = ()

    @classmethod
    def read(cls, ids: Mapping[str, Sequence[str]], node: JsonNode) -> StationConstraints:
        """Return the constraints for `ids`, with the locations that are stored in `node`."""
        locations = map(_read_station, node.get("places").list_children())
        missing = [
            (_read_station(item), item.value[-1]) for item in node.get("gone").list_children()
        ]
        return cls(
            ids,
            {station.id: station for station in locations},
            [(LOCKED if status == LOCKED else EXCLUDED, station) for station, status in missing],
        )

    @classmethod
    def from_locations(
        cls, ids: Mapping[str, Sequence[str]], locations: Mapping[str, Any]
    ) -> StationConstraints:
        """Return the constraints for `ids`, with the `locations` from `serialize_locations`."""
        return cls(
            ids,
            {row[0]: StationLocation(*row) for row in locations["places"]},
            [(status, StationLocation(*row)) for *row, status in locations["gone"]],
        )

    def serialize_locations(self) -> dict[str, list[Any]]:
        """Return `locations` and `missing` as the JSON value that a scenario stores."""
        return {
            "places": [list(astuple(station)) for station in self.locations.values()],
            "gone": [[*astuple(station), status] for status, station in self.missing],
        }

    def match_to(self, stations: Sequence[StationLocation]) -> StationConstraints:
        """Return the constraints matched to the new list `stations`, by location or else by id."""
        constrained = [
            (status, self.locations.get(id_, StationLocation(id_, math.nan, math.nan)))
            for status, ids in self.ids.items()
            for id_ in ids
        ]
        matched: dict[str, tuple[str, StationLocation]] = {}
        missing = []
        # EXCLUDED sorts last, so it takes precedence if two stations have been merged.
        for status, previous in sorted(
            [*constrained, *self.missing], key=lambda pair: pair[0] == EXCLUDED
        ):
            matches = _find_matching_stations(previous, stations)
            if not matches:
                has_no_location = math.isnan(previous.lon)
                missing.append(
                    (status, StationLocation(previous.id, 0, 0) if has_no_location else previous)
                )
            for current in matches if status == EXCLUDED else matches[:1]:
                id_ = (
                    previous.id
                    if normalize_station_id(previous.id) == normalize_station_id(current.id)
                    else current.id
                )
                matched[normalize_station_id(id_)] = (
                    status,
                    StationLocation(id_, current.lon, current.lat),
                )
        current_ids = {
            status: [
                station.id
                for matched_status, station in matched.values()
                if matched_status == status
            ]
            for status in self.ids
        }
        return StationConstraints(
            current_ids, {station.id: station for _, station in matched.values()}, missing
        )


def describe_missing_stations(missing: Sequence[tuple[str, StationLocation]]) -> str:
    """Return the message that names the constrained stations that the layer no longer has."""
    return tr(
        "You locked in or ruled out these stations, but the layer no longer has them, by "
        "name or by place: {names}.",
        names=format_truncated_list([station.id for _, station in missing]),
    )


def build_id_expression(ids: Iterable[str]) -> str:
    """Return a QGIS expression that matches the stations `ids`, or "" if there are none."""
    quoted = ", ".join(map(QgsExpression.quotedString, sorted(ids)))
    return f"@{ID_VARIABLE} IN ({quoted})" if quoted else ""


def normalize_station_id(id_: str) -> str:
    """Return a comparison key for `id_`. Release 1.0 generated ids in another format."""
    generated = _GENERATED_ID.fullmatch(id_)
    return f"#{generated[1]}" if generated else id_


def _read_station(item: JsonNode) -> StationLocation:
    """Parse a stored row that starts with the id, longitude and latitude."""
    # pad, so that a short row gets an error message
    parts = item.list_children() + [JsonNode(None, item.path, {})] * 3
    return StationLocation(parts[0].as_string(), parts[1].as_number(), parts[2].as_number())


def _find_matching_stations(
    previous: StationLocation, stations: Sequence[StationLocation]
) -> list[StationLocation]:
    """Return the `stations` that match `previous`: by location and id, or else by either."""
    by_location = [
        station
        for station in stations
        if station.compute_distance_m(previous) <= _MATCH_TOLERANCE_M
    ]
    by_id = [
        station
        for station in stations
        if normalize_station_id(station.id) == normalize_station_id(previous.id)
    ]
    if both := [station for station in by_id if station in by_location]:
        return both
    # A generated number passes to another station when the list changes, so it is unreliable.
    has_generated_number = _GENERATED_ID.fullmatch(previous.id) or _NUMBERED_ID.fullmatch(
        previous.id
    )
    return by_location or (by_id if math.isnan(previous.lon) or not has_generated_number else [])
