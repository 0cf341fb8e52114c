"""Messages refer to parameters only through `{@ID}`, which each front end formats."""

import re
from dataclasses import fields

import translations

from fire_patrol.processing.provider import ALGORITHMS
from fire_patrol.solver.core.validation import ValidatedSettings, get_settings

PARAMS = [param for algorithm in ALGORITHMS for param in algorithm.PARAMS]
SETTINGS_CLASSES = ValidatedSettings.__subclasses__()
NAMES = {param.name for param in PARAMS} | {
    field.name for settings_class in SETTINGS_CLASSES for field in fields(settings_class)
}
SOURCE_TEXTS = list(translations.iter_source_texts())


def find_literal_ids(text):
    """Return the parameter ids and setting keys that `text` names outside its `{fields}`."""
    variable_ids = re.findall(r"\[\{\w+\}\]", text)
    text = re.sub(r"\{[^}]*\}", "", text)
    bracketed = re.findall(r"\[(\w+)\]|\((?:see )?([A-Z]+)\)", text)
    # A quoted name is a key of a file or a field of a layer.
    unquoted = re.findall(r"(?<!')\b\w+_\w+\b", text)
    names = [*map("".join, bracketed), *unquoted]
    return variable_ids + [name for name in names if name in NAMES - {"CRS"}]


def test_literal_ids_are_detected():
    text = "[{key}] [FIRES] (see AREA) (max_bases) MAX_PIXELS {@SEED} 'max_bases' (seed) (WGS)"
    assert find_literal_ids(text) == ["[{key}]", "FIRES", "AREA", "max_bases", "MAX_PIXELS"]


def test_no_message_names_a_parameter_id_literally():
    settings = [setting for group in SETTINGS_CLASSES for setting in get_settings(group).values()]
    help_texts = {algorithm.HELP for algorithm in ALGORITHMS} | {
        declaration.help for declaration in (*PARAMS, *settings)
    }
    violations = [
        f"{file}: {ids} in {text!r}"
        for text, file in SOURCE_TEXTS
        if text not in help_texts and (ids := find_literal_ids(text))
    ]
    assert not violations, "\n".join(violations)


def test_every_reference_is_a_parameter_or_setting():
    references = {
        (name, file) for text, file in SOURCE_TEXTS for name in re.findall(r"\{@([^}]*)\}", text)
    }
    assert len(references) > 10
    assert not {(name, file) for name, file in references if name.rpartition(".")[2] not in NAMES}
