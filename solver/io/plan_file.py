"""Read and write plan files."""

from __future__ import annotations

import math
from pathlib import Path

from ..model.budget import DAY_MIN
from ..model.plan import Plan, Route, Stop, TradeoffPoint, Unserved
from ..model.prices import ResourceRequirements
from ..model.standby import ResponseMetrics
from .json_document import JsonNode, Warn, dump_json, open_document, parse_document
from .json_mapper import JsonMapper, RecordRules
from .staging import write_text_atomically

FORMAT, VERSION = "fire-patrol-plan", 4


def read_plan(path: str | Path, warn: Warn | None = None) -> Plan:
    """Read a plan file, and report unknown keys to `warn`.

    Metrics that an edited file omits are NaN; `check_plan` recomputes them.
    """
    with open_document(path, FORMAT, VERSION, warn) as root:
        return _MAPPER.load(Plan, root)


def write_plan(plan: Plan, path: str | Path) -> None:
    """Write `plan` to `path` as JSON, atomically."""
    write_text_atomically(path, serialize_plan(plan))


def deserialize_plan(text: str) -> Plan:
    """Return the plan in the JSON `text`."""
    with parse_document(text, FORMAT, VERSION) as root:
        return _MAPPER.load(Plan, root)


def serialize_plan(plan: Plan) -> str:
    """Return `plan` as JSON text. Only a standby plan has the key `standby`."""
    entries = _MAPPER.dump(plan)
    if plan.standby is None:
        del entries["standby"]
    header = {"format": FORMAT, "version": VERSION}
    return dump_json({**header, **entries, "gap_percent": plan.gap_percent})


def parse_resource_requirements(node: JsonNode) -> ResourceRequirements:
    """Return the resource requirements in `node`."""
    return _MAPPER.load(ResourceRequirements, node)


def _parse_alternative(node: JsonNode) -> Plan:
    """Return the plan in `node`, ignoring its own alternative."""
    return _MAPPER.load(Plan, node.replace_child("alternative", None))


def _parse_non_negative(node: JsonNode) -> float:
    """Return the number in `node`, or raise `InputError` if it is negative or not a number."""
    return node.as_number(minimum=0)


def _derive_frequency(route: JsonNode) -> float:
    """Return the frequency of the take-offs of `route`. Without any, its own key is required."""
    takeoff_count = len(route.get("takeoffs_min", []).as_list())
    return takeoff_count / DAY_MIN if takeoff_count else route.get("frequency_per_min").as_number()


_MAPPER: JsonMapper = JsonMapper(
    {
        Plan: RecordRules(
            extra_keys=("format", "version", "gap_percent"),
            loaders={
                "window_min": lambda node: node.as_number(1, DAY_MIN),
                "alternative": _parse_alternative,
            },
            fallbacks=dict.fromkeys(
                ("weekly_cost", "longest_route_min", "redundancy", "objective"), lambda _: math.nan
            ),
        ),
        Route: RecordRules(
            fallbacks={"frequency_per_min": _derive_frequency}, ignores_unknown_keys=True
        ),
        Stop: RecordRules(ignores_unknown_keys=True),
        Unserved: RecordRules(ignores_unknown_keys=True),
        TradeoffPoint: RecordRules(
            loaders=dict.fromkeys(("weekly_cost", "timely_share"), _parse_non_negative),
            ignores_unknown_keys=True,
        ),
        ResourceRequirements: RecordRules(
            loaders=dict.fromkeys(
                ("flights_a_year", "hours_a_year", "station_cost_a_year"), _parse_non_negative
            ),
            ignores_unknown_keys=True,
        ),
        ResponseMetrics: RecordRules(required=("learnt", "since"), ignores_unknown_keys=True),
    }
)
