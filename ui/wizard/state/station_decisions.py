"""The locked and excluded stations, stored as form values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ....processing.pipeline.station_constraints import (
    StationConstraints,
    StationLocation,
    build_id_expression,
    normalize_station_id,
)
from ....solver.model.problem import EXCLUDED, FREE, LOCKED
from ..widgets.editors import ChangeCallback, Editor


class StationSetEditor(Editor):
    """A set of station ids, whose parameter value is a QGIS expression."""

    def __init__(self, on_changed: ChangeCallback) -> None:
        self._on_changed = on_changed
        self._ids: list[str] = []

    def get_state(self) -> list[str]:
        """Return a copy of the sorted station IDs."""
        return list(self._ids)

    def set_state(self, state: Any) -> None:
        """Store the station IDs in `state`, sorted and deduplicated, and report the change."""
        self._ids = sorted(set(state))
        self._on_changed()

    def get_value(self) -> str:
        """Return the expression that selects the stations in this set by ID."""
        return build_id_expression(self._ids)


class StationDecisionsEditor(Editor):
    """The locked and excluded stations. Its saved state holds their positions."""

    def __init__(self, on_changed: ChangeCallback) -> None:
        self.sets = {LOCKED: StationSetEditor(on_changed), EXCLUDED: StationSetEditor(on_changed)}
        self.unmatched: list[tuple[str, StationLocation]] = []  # (status, station) no longer listed
        self._stations_by_id: dict[str, StationLocation] = {}

    def get_state(self) -> dict[str, list[Any]]:
        """Return the station locations and unmatched decisions as a JSON-compatible dict."""
        return StationConstraints({}, self._stations_by_id, self.unmatched).serialize_locations()

    def set_state(self, state: Any) -> None:
        """Restore the station locations and unmatched decisions from the serialized `state`."""
        stored = StationConstraints.from_locations({}, state)
        self._stations_by_id, self.unmatched = dict(stored.locations), list(stored.missing)

    def get_status(self, station: StationLocation) -> str:
        """Return LOCKED, EXCLUDED or FREE for `station`."""
        key = normalize_station_id(station.id)
        return next(
            (
                status
                for status, editor in self.sets.items()
                if key in map(normalize_station_id, editor.get_state())
            ),
            FREE,
        )

    def set_status(self, stations: Sequence[StationLocation], status: str) -> None:
        """Set the status of all `stations` to `status`."""
        keys = {normalize_station_id(station.id) for station in stations}
        self._stations_by_id = {
            station_id: station
            for station_id, station in self._stations_by_id.items()
            if normalize_station_id(station_id) not in keys
        }
        if status != FREE:
            self._stations_by_id |= {station.id: station for station in stations}
        for editor_status, editor in self.sets.items():
            other_ids = [
                station_id
                for station_id in editor.get_state()
                if normalize_station_id(station_id) not in keys
            ]
            editor.set_state(
                other_ids + [station.id for station in stations if editor_status == status]
            )

    def match_stations(self, stations: Sequence[StationLocation]) -> None:
        """Match the decisions to a new list of `stations`, and store the rest in `unmatched`."""
        previous_ids = {status: editor.get_state() for status, editor in self.sets.items()}
        matched = StationConstraints(previous_ids, self._stations_by_id, self.unmatched).match_to(
            stations
        )
        self._stations_by_id, self.unmatched = dict(matched.locations), list(matched.missing)
        for status, editor in self.sets.items():
            editor.set_state(matched.ids[status])
