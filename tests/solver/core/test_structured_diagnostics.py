"""Diagnostics keep their code and parameter references wherever a message goes."""

import json
import pickle

import pytest

from fire_patrol.i18n import CHINESE, use_language
from fire_patrol.solver import InputError
from fire_patrol.solver.core.diagnostics import (
    Diagnostic,
    ParameterReference,
    Severity,
    create_error,
    create_warning,
    deserialize_message,
    format_message,
    join_messages,
    omit_reference,
    serialize_message,
)

ERROR = create_error("too_small", "Raise {size:,.1f} m{@PIXEL_SIZE}.", size=1234.56)
WARNING = create_warning("no_crs", "Set a CRS{@CRS}.")


def get_structure(diagnostic):
    return str.__str__(diagnostic), diagnostic.code, diagnostic.severity, diagnostic.parts


def test_string_value_shows_the_values_and_the_parameter_id():
    assert ERROR == "Raise 1,234.6 m (PIXEL_SIZE)."
    assert (ERROR.parameter, ERROR.values) == ("PIXEL_SIZE", {"size": 1234.56})
    assert (ERROR.severity, WARNING.severity) == (Severity.ERROR, Severity.WARNING)


def test_front_end_formats_the_references():
    assert format_message(ERROR, omit_reference) == "Raise 1,234.6 m."
    assert format_message(WARNING, lambda name, text: f"<{text}|{name}>") == (
        "Set a CRS<Set a CRS|CRS>."
    )
    assert format_message("Plain (CRS).", omit_reference) == "Plain (CRS)."


def test_chinese_reference_has_full_width_brackets():
    with use_language(CHINESE):
        assert create_error("code", "像元{@PIXEL_SIZE}。") == "像元（PIXEL_SIZE）。"


def test_pickled_error_keeps_its_diagnostic():
    error = pickle.loads(pickle.dumps(InputError(ERROR)))
    assert get_structure(str(error)) == get_structure(ERROR)
    assert (error.code, str(error).values) == ("too_small", ERROR.values)


@pytest.mark.parametrize("diagnostic", [ERROR, WARNING])
def test_json_round_trip_keeps_the_structure(diagnostic):
    restored = deserialize_message(json.loads(json.dumps(serialize_message(diagnostic))))
    assert get_structure(restored) == get_structure(diagnostic)


def test_plain_message_stays_plain():
    restored = deserialize_message(serialize_message("text"))
    assert (restored, type(restored), InputError(restored).code) == ("text", str, None)


def test_nested_values_keep_their_references():
    outer = create_error(
        "outer", "{cause} Or a layer{layer}.", cause=WARNING, layer=ParameterReference("AREA")
    )
    assert outer == "Set a CRS (CRS). Or a layer (AREA)."
    assert (outer.code, outer.parameter) == ("outer", "CRS")
    assert format_message(outer, omit_reference) == "Set a CRS. Or a layer."


def test_joined_message_has_the_first_code_and_all_references():
    joined = join_messages("a.json:", "", WARNING, ERROR)
    assert joined == "a.json: Set a CRS (CRS). Raise 1,234.6 m (PIXEL_SIZE)."
    assert (joined.code, joined.severity) == ("no_crs", Severity.WARNING)
    assert format_message(joined, omit_reference) == "a.json: Set a CRS. Raise 1,234.6 m."


def test_joined_plain_messages_are_plain():
    joined = join_messages("a", "", "b", separator="\n")
    assert joined == "a\nb"
    assert not isinstance(joined, Diagnostic)


@pytest.mark.parametrize("name", ["{@AREA}", "{name}", "{0.__class__}", "}{", "x (AREA)"])
def test_user_text_with_braces_stays_text(name):
    inner = create_error("inner", "Layer {name}", name=name)
    outer = deserialize_message(serialize_message(create_error("outer", "{cause}.", cause=inner)))
    assert format_message(outer, omit_reference) == outer == f"Layer {name}."
    assert outer.parameter is None
