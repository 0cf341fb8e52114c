"""Read and write problem files."""

from __future__ import annotations

from pathlib import Path

from ...i18n import tr
from ..core.errors import InputError
from ..geometry.planar import Polygon, Ring
from ..model.budget import Budget
from ..model.drone import Drone
from ..model.problem import (
    MAX_COORDINATE_M,
    MAX_POINTS,
    MAX_STATIONS,
    Base,
    Costs,
    Point,
    Problem,
    Weights,
    check_count,
    check_zone_vertex_count,
)
from ..model.standby import MAX_CALL_SITES, CallSite, Standby
from .json_document import JsonNode, Warn, dump_json, open_document, parse_document
from .json_mapper import JsonMapper, RecordRules
from .staging import write_text_atomically

FORMAT, VERSION = "fire-patrol-problem", 4
_RULES: dict[type, RecordRules] = {
    Problem: RecordRules(
        required=("drone", "costs", "weights"),
        always_written=("name", "crs"),
        extra_keys=("format", "version"),
        # Only a standby problem may omit its points; for any other, `get` raises.
        fallbacks={"points": lambda root: () if _has_standby(root) else root.get("points")},
        validates_numbers=True,
    ),
    Base: RecordRules(
        loaders={"name": lambda node: node.as_string() or None}, validates_numbers=True
    ),
    Point: RecordRules(validates_numbers=True),
    Drone: RecordRules(required=("endurance_min", "speed_kmh")),
    Costs: RecordRules(required=("base", "route", "charge", "energy_per_min", "minutes_per_week")),
    Weights: RecordRules(required=("cost", "longest_route", "redundancy")),
    Budget: RecordRules(always_written=("window_min",)),
    Standby: RecordRules(
        required=("calls",), always_written=("target_min", "delay_min", "speed_kmh", "scene_min")
    ),
}
# These are written last, so that the settings are at the top of the file.
_LONG_KEYS = ("standby", "bases", "points", "unserved_points")


def read_problem(path: str | Path, warn: Warn | None = None) -> Problem:
    """Read a problem file, and report unknown keys to `warn`."""
    with open_document(path, FORMAT, VERSION, warn) as root:
        return _parse_problem(root)


def write_problem(problem: Problem, path: str | Path) -> None:
    """Write `problem` to `path` as JSON, atomically."""
    write_text_atomically(path, serialize_problem(problem))


def deserialize_problem(text: str) -> Problem:
    """Return the problem in the JSON `text`."""
    with parse_document(text, FORMAT, VERSION) as root:
        return _parse_problem(root)


def serialize_problem(problem: Problem) -> str:
    """Return `problem` as JSON text, without the optional keys that are at their defaults."""
    entries = _MAPPER.dump(problem, omit_defaults=True)
    if standby := problem.standby:
        del entries["standby"]["calls"]
        entries["standby"] |= {
            "give_up_min": standby.dispatch_cutoff_min,
            "calls": [site[:3] if site.engine_min is None else site for site in standby.calls],
        }
    long_entries = {key: entries.pop(key) for key in _LONG_KEYS if key in entries}
    return dump_json({"format": FORMAT, "version": VERSION, **entries, **long_entries})


def _parse_problem(root: JsonNode) -> Problem:
    """Check the size limits of the document `root`, then deserialize it to a `Problem`."""
    _check_sizes(root)
    return _MAPPER.load(Problem, root)


def _has_standby(root: JsonNode) -> bool:
    """Return whether `root` has a non-null `standby` entry."""
    return root.get("standby", None).value is not None


def _check_sizes(root: JsonNode) -> None:
    """Raise `InputError` if a list exceeds its size limit.

    This runs first, because parsing each item of an oversized file would take minutes.
    """
    for key, max_count in (("bases", MAX_STATIONS), ("points", MAX_POINTS)):
        check_count(key, len(root.get(key, []).as_list()), max_count)
    check_count("calls", len(root.get("standby", {}).get("calls", []).as_list()), MAX_CALL_SITES)
    check_zone_vertex_count(
        ring.as_list()
        for zone in root.get("no_fly_zones", []).list_children()
        for ring in zone.list_children()
    )


def _parse_call_site(node: JsonNode) -> CallSite:
    """Parse `node` as [x, y, calls per day, optional engine minutes], or raise `InputError`."""
    if not isinstance(node.value, list) or len(node.value) not in (3, 4):
        message = tr("'{key}' must list x, y, the calls a day and, if known, the engine's minutes.")
        raise InputError(message.format(key=node.path))
    return CallSite(*node.value)


def _parse_polygon(node: JsonNode) -> Polygon:
    """Return the rings in `node`. An empty list is reported as a ring without vertices."""
    return tuple(map(_parse_ring, node.list_children() or [node]))


def _parse_ring(node: JsonNode) -> Ring:
    """Return the [x, y] vertices in `node`; raise `InputError` unless 3 or more are distinct."""
    vertices = [
        [
            coordinate.as_number(-MAX_COORDINATE_M, MAX_COORDINATE_M)
            for coordinate in xy.list_children()
        ]
        for xy in node.list_children()
    ]
    if len(set(map(tuple, vertices))) < 3 or any(len(vertex) != 2 for vertex in vertices):
        raise InputError(tr("'{key}' must list at least three [x, y] corners.", key=node.path))
    return tuple((x, y) for x, y in vertices)


_MAPPER = JsonMapper(_RULES, {Polygon: _parse_polygon, CallSite: _parse_call_site})
