"""Persistence of the scenario, layer ids, results and saved plans in a QGIS project."""

from __future__ import annotations

from qgis.core import QgsPathResolver, QgsProject

from ....i18n import format_truncated_list, tr
from ....processing.pipeline.scenario_file import FORMAT, VERSION
from ....solver.io.json_document import Warn, parse_document
from ..widgets.form import Form
from . import scenario
from .pipeline import Pipeline
from .snapshot import SavedPlan, WizardSnapshot

_ENTRY_KEY = ("fire_patrol", "scenario")
_LAST_PAGE_INDEX = 5


def save_state(form: Form, pipeline: Pipeline, page_index: int) -> None:
    """Write the form, the results, the saved plans and `page_index` to the project entry."""
    project = QgsProject.instance()
    resolver = QgsPathResolver(project.absoluteFilePath())
    plans = [
        {"name": plan.name, "compared": plan.compared, **plan.snapshot.serialize(resolver)}
        for plan in pipeline.saved_plans
    ]
    entries = WizardSnapshot.capture(form, pipeline.results).serialize(resolver)
    project.writeEntry(
        *_ENTRY_KEY, scenario.dump_scenario(entries | {"step": page_index, "plans": plans})
    )
    pipeline.mark_saved()


def restore_state(form: Form, pipeline: Pipeline, warn: Warn) -> int | None:
    """Load the project entry, and return the saved page index; None if there is no entry."""
    project = QgsProject.instance()
    text, _ = project.readEntry(*_ENTRY_KEY)
    if not text:
        return None
    resolver = QgsPathResolver(project.absoluteFilePath())
    with parse_document(text, FORMAT, VERSION, warn) as root:
        current = WizardSnapshot.read(form, root, resolver)
        saved_plans = [
            SavedPlan(
                node.get("name").as_string(),
                WizardSnapshot.read(form, node, resolver),
                node.get("compared", False).value is True,
            )
            for node in root.get("plans", []).list_children()
        ]
        page_index = int(root.get("step").as_number(0, _LAST_PAGE_INDEX))
    with form.defer_notifications():
        scenario.apply_scenario(form, current.resolve_layers(), current.settings)
        pipeline.saved_plans[:] = saved_plans
        pipeline.restore(current.results)
        pipeline.mark_saved()
    if missing_directories := [
        str(directory.parent) for directory in pipeline.list_directories() if not directory.is_dir()
    ]:
        text = tr(
            "This project's results are not in {folder}. Put that folder back and open the project "
            "again, or rerun the steps."
        )
        warn(text.format(folder=format_truncated_list([*dict.fromkeys(missing_directories)])))
    return page_index
