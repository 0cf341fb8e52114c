"""Diagnostics keep their references through runs, previews and saved projects."""

import json

import pytest
from builders import wait_until
from qgis.core import QgsPathResolver

from fire_patrol.processing.algorithms.data.demo_city import DemoCity
from fire_patrol.solver import InputError
from fire_patrol.solver.core.diagnostics import create_warning
from fire_patrol.solver.io.json_document import JsonNode
from fire_patrol.ui.wizard.state.preview import PreviewLoader
from fire_patrol.ui.wizard.state.snapshot import WizardSnapshot
from fire_patrol.ui.wizard.state.step_result import StepResult

pytest_plugins = ["wizard_driver"]
WARNING = create_warning("test", "Allow more{@max_bases}.")
FORMATTED = "Allow more ('Most bases' in the Drone step → Rules)."


def test_warning_of_a_run_keeps_its_references(empty_wizard, monkeypatch, tmp_path):
    state = empty_wizard.dock.state
    monkeypatch.setattr(DemoCity, "execute", lambda self, run: run.log.warn(WARNING))
    parameters = {DemoCity.PARAMS[-1].name: tmp_path}
    state.runner.run(DemoCity, parameters, lambda _, warnings: state.show_messages(warnings))
    empty_wizard.wait_until_idle()
    assert empty_wizard.message == FORMATTED


@pytest.mark.parametrize("should_fail", [False, True])
def test_message_of_a_preview_keeps_its_references(empty_wizard, should_fail):
    def run_task(log):
        if should_fail:
            raise InputError(WARNING)
        log.warn(WARNING)

    state, errors, warnings = empty_wizard.dock.state, [], []
    loader = PreviewLoader(state, lambda: run_task)
    loader.failed.connect(errors.append)
    loader.loaded.connect(lambda _, messages: warnings.extend(messages))
    loader.reload()
    wait_until(lambda: not loader.busy)
    assert list(map(state.form.format_message, errors if should_fail else warnings)) == [FORMATTED]


def test_stored_warnings_load_as_diagnostics_or_plain_strings(empty_wizard, tmp_path):
    form, resolver = empty_wizard.dock.form, QgsPathResolver()
    plain_warning = "Allow more (max_bases)."
    results = {"plan": StepResult({}, tmp_path, {}, [WARNING, plain_warning])}
    stored = json.loads(json.dumps(WizardSnapshot.capture(form, results).serialize(resolver)))
    loaded = WizardSnapshot.read(form, JsonNode(stored, "", {}), resolver).results["plan"].warnings
    assert list(map(form.format_message, loaded)) == [FORMATTED, plain_warning]
    assert loaded[0].code == "test"

    del stored["runs"]["plan"]["warnings"][0]["parts"]
    with pytest.raises(InputError, match=r"runs\.plan\.warnings\[0\]"):
        WizardSnapshot.read(form, JsonNode(stored, "", {}), resolver)
