import re

import pytest
from builders import wait_until
from desktop.monkey_test import MonkeyTest
from qgis.core import QgsApplication

from fire_patrol.ui.wizard.state.invalidation import PipelineStatus

pytest_plugins = ["wizard_driver"]


@pytest.fixture
def monkey_test(empty_wizard, tmp_path, choose_file):
    empty_wizard.timer.stop()  # the monkey test answers message boxes itself
    monkey = MonkeyTest(
        tmp_path, 1, lambda: empty_wizard.dock, lambda: (empty_wizard.close(), empty_wizard.open())
    )
    choose_file(monkey.export_path)
    return monkey


def run_to_completion(steps):
    wait_until(lambda: next(steps, True), timeout_s=600)
    QgsApplication.processEvents()


def test_random_actions_lose_no_data_and_show_no_stale_result(monkey_test):
    run_to_completion(monkey_test.run(30))
    assert min(monkey_test.oracle.check_counts.values()) > 0, monkey_test.log


def test_monkey_test_detects_missed_invalidation(monkey_test, monkeypatch):
    monkeypatch.setattr(PipelineStatus, "_find_changed_inputs", lambda *_: [])
    with pytest.raises(AssertionError) as error:
        run_to_completion(monkey_test.run(60))
    assert re.search(
        "shows as current|edit by hand is ignored|ruled out are", str(error.value.__cause__)
    )
