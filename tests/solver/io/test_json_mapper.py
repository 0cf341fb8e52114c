"""The mapper on dataclasses of its own, independent of any file format."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field

import pytest

from fire_patrol.solver import InputError
from fire_patrol.solver.io.json_document import JsonNode
from fire_patrol.solver.io.json_mapper import JsonMapper, RecordRules


@dataclass(frozen=True)
class Leaf:
    count: int
    weight: float | None = None
    is_enabled: bool = False


@dataclass(frozen=True)
class Tree:
    name: str
    leaves: tuple[Leaf, ...] = ()
    leaves_by_name: Mapping[str, Leaf] = field(default_factory=dict)


def load_tree(entries, rules=None, unknown_keys=None):
    node = JsonNode({"name": "a", **entries}, "", {} if unknown_keys is None else unknown_keys)
    return JsonMapper(rules).load(Tree, node)


@pytest.mark.parametrize("omit_defaults", [False, True])
def test_nested_records_round_trip(omit_defaults):
    tree = Tree("树", (Leaf(1, 0.5, True), Leaf(2)), {"x": Leaf(3)})
    entries = json.loads(json.dumps(JsonMapper().dump(tree, omit_defaults)))
    assert ("weight" in entries["leaves"][1]) != omit_defaults
    assert load_tree(entries) == tree


def test_null_gives_the_default_and_an_integral_float_is_a_count():
    tree = load_tree({"leaves": [{"count": 2.0, "is_enabled": None}], "leaves_by_name": None})
    assert tree == Tree("a", (Leaf(2),))
    assert type(tree.leaves[0].count) is int


@pytest.mark.parametrize(
    ("entries", "expected_message"),
    [
        ({"name": 1}, "'name' must be text"),
        ({"leaves": {}}, "'leaves' must be a list"),
        ({"leaves": [{}]}, r"'leaves\[0\]\.count' is missing"),
        ({"leaves": [{"count": 1.5}]}, r"leaves\[0\]\.count must be a whole number"),
        ({"leaves": [{"count": -1}]}, r"leaves\[0\]\.count is -1"),
        ({"leaves": [{"count": 1, "weight": True}]}, r"leaves\[0\]\.weight must be a number"),
        ({"leaves": [{"count": 1, "is_enabled": 1}]}, r"is_enabled must be true or false"),
        ({"leaves_by_name": {"x": {"counts": 1}}}, r"'leaves_by_name\.x\.counts' is unknown"),
    ],
)
def test_error_names_the_key_path(entries, expected_message):
    with pytest.raises(InputError, match=expected_message):
        load_tree(entries)


def test_unknown_keys_are_recorded_unless_the_rules_exempt_them():
    entries, unknown_keys = {"format": "", "x": 1, "leaves": [{"count": 1, "y": 1}]}, {}
    rules = {Tree: RecordRules(extra_keys=("format",))}
    load_tree(entries, rules, unknown_keys)
    assert list(unknown_keys) == ["x", "leaves[].y"]
    unknown_keys.clear()
    load_tree(entries, rules | {Leaf: RecordRules(ignores_unknown_keys=True)}, unknown_keys)
    assert list(unknown_keys) == ["x"]


def test_unsupported_annotation_is_a_programming_error():
    @dataclass
    class Record:
        value: int | str

    with pytest.raises(TypeError, match=r"int \| str"):
        JsonMapper().load(Record, JsonNode({"value": 1}, "", {}))
