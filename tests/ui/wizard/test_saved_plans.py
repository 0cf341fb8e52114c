import re
import shutil

import pytest
from builders import create_layer, make_box_wkt
from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import Qt

from fire_patrol.solver import read_plan
from fire_patrol.ui.wizard.project.layers import find_result_layer

pytestmark = pytest.mark.usefixtures("inline_solver")

pytest_plugins = ["wizard_driver"]


def list_plan_names(wizard):
    plan_list = wizard.dock.results_page.plans.list
    return [plan_list.item(row).text() for row in range(plan_list.count())]


def press_for_plan(wizard, row, button):
    wizard.dock.results_page.plans.list.setCurrentRow(row)
    wizard.press(button)


@pytest.fixture
def three_plans(wizard, sample_city_calls):
    QgsProject.instance().addMapLayer(QgsVectorLayer(sample_city_calls, "past calls"))
    wizard.select_option("FIRES", "past calls")
    wizard.dock.form.set_values({"ITERATIONS": 0, "CURVE": False, "HEIGHT": None, "CURRENCY": "$"})
    patrol = {"AIM": 0, "BUDGET_DRONES": 1, "PRICE_DRONE": 30_000}
    for values in ({"AIM": 2, "DRONES": 1, "PRICE_DRONE": 10_000}, {"DRONES": 2}, patrol):
        wizard.dock.form.set_values(values)
        wizard.recompute_plan()
    return wizard


def test_plans_of_every_problem_type_are_saved_moved_compared_and_restored(
    three_plans, choose_file, tmp_path
):
    wizard, project = three_plans, QgsProject.instance()
    assert list_plan_names(wizard) == ["1 on call", "2 on call", "1 on patrol"]
    wizard.dock.form.set_values({"TITLE": "A new label makes no new plan"})
    wizard.open_page(5)
    plan_list = wizard.dock.results_page.plans.list
    plan_list.item(0).setText("2 on call")
    plan_list.item(1).setCheckState(Qt.CheckState.Checked)
    assert list_plan_names(wizard) == ["2 on call (2)", "2 on call", "1 on patrol"]

    project.write(str(tmp_path / "城 1/city.qgz"))
    project.clear()
    assert list_plan_names(wizard) == []
    shutil.move(tmp_path / "城 1", tmp_path / "moved")
    project.read(str(tmp_path / "moved/city.qgz"))
    wizard.wait_until_idle()
    assert list_plan_names(wizard) == ["2 on call (2)", "2 on call", "1 on patrol"]
    assert [plan.compared for plan in wizard.dock.state.plans.all] == [False, True, False]

    wizard.executed_algorithms.clear()
    press_for_plan(wizard, 1, "Go back to it")
    assert (wizard.executed_algorithms, wizard.questions) == ([], [])
    assert tmp_path / "moved" in wizard.dock.pipeline.results["plan"].directory.parents
    assert (
        read_plan(wizard.get_output("plan", "PLAN")).drones
        == wizard.dock.form.get_value("DRONES")
        == 2
    )
    assert find_result_layer("calls").featureCount() == 300
    assert find_result_layer("cells") is None
    assert "Calls with a drone overhead" in wizard.dock.results_page.summary.text()

    wizard.press("Side by side")
    comparison = wizard.dock.results_page.plans.comparison_dialog
    assert comparison.isVisible()
    assert re.search(r"2 on call \(2\)\s+2 on call\s+1 on patrol", comparison.browser.toPlainText())
    assert re.search(r"10,000\D+20,000\D+30,000", comparison.browser.toPlainText())
    choose_file(tmp_path / "report.pdf")
    wizard.press("Report…")
    assert "1 on patrol" in (tmp_path / "report.html").read_text("utf-8")

    wizard.dock.form.set_values({"DRONES": 3})
    press_for_plan(wizard, 2, "Go back to it")
    assert "will be lost" in wizard.questions[-1]
    assert wizard.dock.form.get_value("DRONES") == 3
    wizard.answers = ["Go back"]
    wizard.executed_algorithms.clear()
    press_for_plan(wizard, 2, "Go back to it")
    assert (wizard.executed_algorithms, wizard.tab_statuses) == ([], "-✓✓-✓✓")
    assert find_result_layer("routes").featureCount()

    press_for_plan(wizard, 2, "Remove")
    assert "is on the map" in wizard.message
    wizard.answers = ["Remove"]
    press_for_plan(wizard, 0, "Remove")
    assert list_plan_names(wizard) == ["2 on call", "1 on patrol"]

    # Districts are chosen after the searches, and stay selected when a plan is restored.
    rows = [(make_box_wkt(2000 * n, 0, 2000 * n + 2000, 3000), n, 5 - n) for n in range(2)]
    QgsProject.instance().addMapLayer(create_layer("Polygon", rows, "wards", ward=int, zone=int))
    wizard.select_option("DISTRICTS", "wards")
    wizard.press("Report…")
    assert "'ward', 'zone'. Choose one" in wizard.message
    assert wizard.get_widget("DISTRICT_NAME_FIELD").isVisible()

    for field, row in (("zone", 0), ("ward", 1)):  # the second plan was last shown with "zone"
        wizard.select_option("DISTRICT_NAME_FIELD", field)
        press_for_plan(wizard, row, "Go back to it")
        assert wizard.dock.state.plans.current is wizard.dock.state.plans.all[row]
        assert wizard.get_layer("DISTRICTS").name() == "wards"
        assert wizard.dock.form.get_value("DISTRICT_NAME_FIELD") == "zone"


def test_cancel_during_a_restore_leaves_no_layer_of_the_previous_plan(three_plans):
    wizard = three_plans
    wizard.open_page(5)
    wizard.dock.results_page.plans.list.setCurrentRow(1)
    wizard.press("Go back to it", wait=False)
    assert find_result_layer("cells") is not None
    wizard.dock.runner.cancel()
    wizard.wait_until_idle()
    assert find_result_layer("cells") is None
    assert find_result_layer("calls").featureCount() == 300
