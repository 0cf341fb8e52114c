import pytest
from qgis.core import QgsProject, QgsVectorLayer

from fire_patrol.ui.wizard.project.layers import find_result_layer

pytestmark = pytest.mark.usefixtures("inline_solver")

pytest_plugins = ["wizard_driver"]


@pytest.fixture
def standby_wizard(wizard, sample_city_calls):
    QgsProject.instance().addMapLayer(QgsVectorLayer(sample_city_calls, "past calls"))
    wizard.select_option("FIRES", "past calls")
    wizard.dock.form.editors["AIM"].group.button(2).click()
    wizard.dock.form.set_values({"DRONES": 2, "ITERATIONS": 0, "CURVE": False})
    return wizard


def list_visible_steps(wizard):
    return [tab.text().split()[0] for tab in wizard.dock.tabs if tab.isVisible()]


def advance_to_results(wizard):
    for _ in list_visible_steps(wizard)[1:]:
        wizard.press("Next")
    assert wizard.dock.page_index == 5, wizard.message


def test_standby_needs_only_area_stations_and_calls(standby_wizard, choose_file, tmp_path):
    assert list_visible_steps(standby_wizard) == ["Data", "Drone", "Plan", "Results"]
    assert not standby_wizard.get_widget("POPULATION").isVisible()
    assert "Dock 3" in standby_wizard.dock.pages[3].preset.currentText()
    advance_to_results(standby_wizard)
    assert set(standby_wizard.dock.pipeline.results) == {"stations", "plan", "figures"}
    summary = standby_wizard.dock.results_page.summary.text()
    assert "Calls with a drone overhead in 4 min" in summary
    assert "later ones" in standby_wizard.dock.results_page.findings.text()
    assert find_result_layer("calls").featureCount() == 300
    assert find_result_layer("reach").featureCount()

    standby_wizard.dock.form.set_values({"TITLE": "Docks"})
    choose_file(tmp_path / "out")
    (tmp_path / "out").mkdir()
    standby_wizard.press("Next")
    assert "later ones" in (tmp_path / "out/report.html").read_text("utf-8")
    assert standby_wizard.executed_algorithms.count("Place the docks") == 1
    standby_wizard.press("Back")
    standby_wizard.press("Back")
    standby_wizard.press("Back")
    assert standby_wizard.dock.page_index == 0


def test_patrols_enable_the_risk_and_cell_steps(standby_wizard):
    standby_wizard.dock.form.set_values({"PATROLS_PER_DRONE": 2})
    assert len(list_visible_steps(standby_wizard)) == 6
    advance_to_results(standby_wizard)
    assert find_result_layer("routes").featureCount()
    assert find_result_layer("reach").featureCount()


def test_without_records_the_wizard_requires_a_call_rate_and_a_risk_map(standby_wizard):
    standby_wizard.dock.form.set_values({"FIRES": None})
    assert list_visible_steps(standby_wizard) == ["Data", "Risk", "Drone", "Plan", "Results"]
    standby_wizard.press("Next")
    assert "'Calls a year' in the Data step" in standby_wizard.message
    standby_wizard.dock.form.set_values({"CALLS_PER_YEAR": 500})
    advance_to_results(standby_wizard)
    assert "By a simulation" in standby_wizard.dock.results_page.findings.text()


def test_prices_affect_the_plan_only_through_a_yearly_budget(standby_wizard):
    form, summary = standby_wizard.dock.form, standby_wizard.dock.results_page.summary
    advance_to_results(standby_wizard)
    assert "not given" in summary.text()
    form.set_values({"CURRENCY": "£", "PRICE_DRONE": 20_000, "PRICE_BATTERY": 0})
    assert ">at least £40,000<" in summary.text()
    assert "!" not in standby_wizard.tab_statuses
    form.set_values({"YEARLY_BUDGET": 7000})
    assert "over the yearly budget" in standby_wizard.dock.results_page.findings.text()
    standby_wizard.recompute_plan()
    assert standby_wizard.get_output("figures", "YEARLY_COST") == 4000
