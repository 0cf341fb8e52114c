import errno
import json
import os
from dataclasses import replace

import pytest
from conftest import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import make_base, make_point, make_problem, make_square_rings
from standalone_helpers import HOSTILE_TEXT, snapshot_directory

from fire_patrol.solver import (
    Drone,
    InputError,
    Rules,
    SolveSettings,
    check_plan,
    read_plan,
    read_problem,
    solve,
    write_plan,
    write_problem,
)
from fire_patrol.solver.io.ownership import has_product_signature
from fire_patrol.solver.io.plan_file import deserialize_plan, serialize_plan
from fire_patrol.solver.io.presets import load_bundled_presets
from fire_patrol.solver.io.problem_file import deserialize_problem, serialize_problem
from fire_patrol.solver.io.staging import open_transaction, write_text_atomically

PROBLEM = make_problem(
    [make_base("一号", 0, 0, name=HOSTILE_TEXT, cost=5.5, status="locked")],
    [
        replace(make_point("p", 900, 0), cell=(make_square_rings(900, 0, 400),)),
        make_point("far", 1e5, 0),
    ],
    drone=Drone(reserve_percent=10, battery_wh=77),
    rules=Rules(max_bases=2),
    no_fly_zones=(make_square_rings(400, 0, 50),),
    sources=("a",),
)
PROBLEM_JSON = serialize_problem(PROBLEM)
PLAN = solve(PROBLEM, SolveSettings(iterations=0, skip_unreachable=True)).plan


def test_problem_and_plan_round_trip(tmp_path):
    write_problem(PROBLEM, tmp_path / "问题 1.json")
    write_plan(PLAN, tmp_path / "new" / "plan.json")
    assert read_problem(tmp_path / "问题 1.json") == PROBLEM
    assert read_plan(tmp_path / "new" / "plan.json") == PLAN


def test_new_files_are_version_4_and_have_our_signature(tmp_path):
    write_problem(PROBLEM, tmp_path / "problem.json")
    write_plan(PLAN, tmp_path / "plan.json")
    for path in (tmp_path / "problem.json", tmp_path / "plan.json"):
        assert json.loads(path.read_text("utf-8"))["version"] == 4
        assert has_product_signature(path)


@pytest.mark.parametrize("release", ["1.0", "2.0", "3.0"])
def test_released_files_are_recognized_and_survive_a_rewrite(release):
    directory = ROOT / "tests" / "released" / release
    problem, plan = read_problem(directory / "problem.json"), read_plan(directory / "plan.json")
    assert deserialize_problem(serialize_problem(problem)) == problem
    assert deserialize_plan(serialize_plan(plan)) == plan
    assert all(has_product_signature(directory / name) for name in ("problem.json", "plan.json"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_read_problem_accepts_notepad_encodings(tmp_path, encoding):
    (tmp_path / "p.json").write_bytes(PROBLEM_JSON.replace("\n", "\r\n").encode(encoding))
    assert read_problem(tmp_path / "p.json") == PROBLEM


@pytest.mark.parametrize(
    ("old", "new", "expected_message"),
    [
        ('"version": 4', '"version": 5', "'version' is 5.*Update"),
        ("fire-patrol-problem", "fire-patrol-plan", "'format' is 'fire-patrol-plan'"),
        ('"speed_kmh": 30.0', '"sped": 30', "'drone.speed_kmh' is missing"),
        ('"speed_kmh": 30.0', '"speed_kmh": NaN', "drone.speed_kmh.*must be a number"),
        ('"route": 20000.0', '"route": -1', r"costs.route\) is -1, but must be at least 0"),
        ('"dwell_min": 10', '"dwell_min": 15', "Point p: the minimum dwell"),
        ('"demand": 0.3', '"demand": "0.3"', "Point p: demand must be a number"),
        ('"demand": 0.3', '"demand": 30', "demand is 30, but must be at most 1"),
        ('"id": "far"', '"id": "p"', "more than once in 'points': p"),
        ('"id": "far"', '"id": 7', r"points\[1\].id' must be text"),
        ('"level": 5', '"level": 5, "level": 4', "'level' occurs twice"),
        ('"max_bases": 2', '"max_bases": 1.5', "max_bases.*whole number"),
        ('"redundancy": 0.2', '"redundancy": 9073', "weight of redundancy"),
        ('"locked"', '"Locked"', "status must be free, locked or excluded"),
        (PROBLEM_JSON[PROBLEM_JSON.index('"dwell_max"') + 13 :], "", "cut short.*'dwell_max'"),
    ],
)
def test_invalid_problem_error_names_file_and_key(tmp_path, old, new, expected_message):
    (tmp_path / "p.json").write_text(PROBLEM_JSON.replace(old, new, 1), "utf-8")
    with pytest.raises(InputError, match=f"p.json: .*{expected_message}"):
        read_problem(tmp_path / "p.json")


def test_legacy_encoding_is_rejected(tmp_path):
    (tmp_path / "p.json").write_bytes(PROBLEM_JSON.encode("gbk"))
    with pytest.raises(InputError, match="Save the file as UTF-8"):
        read_problem(tmp_path / "p.json")


def test_misspelt_optional_key_raises(tmp_path):
    (tmp_path / "p.json").write_text(PROBLEM_JSON.replace("max_bases", "max_base"), "utf-8")
    with pytest.raises(InputError, match=r"'rules\.max_base' is unknown.*'max_bases'"):
        read_problem(tmp_path / "p.json")


def test_unknown_key_warns(tmp_path):
    (tmp_path / "p.json").write_text(PROBLEM_JSON.replace("max_bases", "remark"), "utf-8")
    warnings = []
    read_problem(tmp_path / "p.json", warnings.append)
    assert "rules.remark" in warnings[0]


def iter_entries(value):
    """Yield (container, key) for every value nested in `value`."""
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], (dict, list)):
            yield from iter_entries(value[key])


@settings(max_examples=300)
@given(
    st.data(),
    st.booleans(),
    st.sampled_from([None, "x", -1, 0, 1e300, 10**400, [], [[]], {}, True]),
)
def test_corrupt_value_is_accepted_or_raises_input_error(data, corrupts_plan, corrupt_value):
    document = json.loads(serialize_plan(PLAN) if corrupts_plan else PROBLEM_JSON)
    container, key = data.draw(st.sampled_from(list(iter_entries(document))))
    container[key] = corrupt_value
    message = "read"
    try:
        text = json.dumps(document)
        check_plan(
            PROBLEM if corrupts_plan else deserialize_problem(text),
            deserialize_plan(text) if corrupts_plan else PLAN,
        )
    except InputError as error:
        message = str(error)
    assert message
    assert "{" not in message or corrupt_value == {}


def test_every_preset_cites_source_and_builds_valid_drone():
    presets = load_bundled_presets()
    assert Drone(**presets[0].values) == Drone()
    assert all(
        len(preset.source) > 30 and Drone(**preset.values).endurance_min > 20 for preset in presets
    )


def write_three_files(directory):
    with open_transaction() as staging:
        for name in ("a.txt", "sub/new.txt", "z.txt"):
            staging.stage_file(directory / name).write_text("new")


PREVIOUS_OUTPUT = "QGC WPL 110\n0\t1\t0\t16" + "\t0.0000000" * 7 + "\t1\n"  # has our signature


@pytest.mark.parametrize("failing_move", range(5))
def test_failed_move_rolls_back_commit(tmp_path, monkeypatch, failing_move):
    for name in ("a.txt", "z.txt"):
        (tmp_path / name).write_text(PREVIOUS_OUTPUT)
    before, original_replace, moves = snapshot_directory(tmp_path), os.replace, []

    def replace_or_fail(source, target):
        if source == target:  # the probe in `check_writable`
            return
        moves.append(source)
        if len(moves) == failing_move + 1:
            raise PermissionError(errno.EACCES, "in use by another process")
        original_replace(source, target)

    monkeypatch.setattr(os, "replace", replace_or_fail)
    with pytest.raises(InputError, match=r"\.txt: in use by another process"):
        write_three_files(tmp_path)
    assert snapshot_directory(tmp_path) == before


def test_read_only_output_is_rejected(tmp_path):
    (tmp_path / "a.txt").write_text("old")
    (tmp_path / "a.txt").chmod(0o444)
    with pytest.raises(InputError, match="read-only"):
        write_text_atomically(tmp_path / "a.txt", "new")
    assert [path.name for path in tmp_path.iterdir()] == ["a.txt"]


@pytest.mark.parametrize("escape", [r"\ud83d", r"\uDE92", r"\ud83d\ud83d\ude92", r"\\\ud83d"])
def test_lone_surrogate_is_rejected_with_line_number(escape):
    line_number = PROBLEM_JSON[: PROBLEM_JSON.index('"far"')].count("\n") + 1
    with pytest.raises(InputError, match=f"Line {line_number} holds half of a character: .*far"):
        deserialize_problem(PROBLEM_JSON.replace('"far"', f'"far{escape}"'))


def test_surrogate_pair_is_decoded():
    parsed_problem = deserialize_problem(PROBLEM_JSON.replace('"far"', r'"\ud83d\uDE92 \\ud83d"'))
    assert parsed_problem.points[1].id == "🚒 \\ud83d"


@pytest.mark.parametrize(
    ("key", "items", "expected_message"),
    [
        ("points", [None] * 50_001, "50,001 'points'"),
        ("bases", [None] * 10_001, "10,001 'bases'"),
        ("no_fly_zones", [[[None] * 5002]], "5,001 corners"),
    ],
)
def test_oversized_list_is_rejected_before_parsing_items(key, items, expected_message):
    with pytest.raises(InputError, match=expected_message):
        deserialize_problem(json.dumps(json.loads(PROBLEM_JSON) | {key: items}))


def test_closing_vertex_does_not_count_towards_limit():
    zones = tuple(
        ((*ring, ring[0]),) for n in range(1250) for ring in make_square_rings(300 * n, 900, 50)
    )
    assert len(replace(PROBLEM, no_fly_zones=zones).no_fly_zones) == 1250
