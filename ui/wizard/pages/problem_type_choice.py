"""The problem type selector."""

from __future__ import annotations

from ....i18n import tr
from ....processing.parameters import standby
from ....processing.parameters.planning import AIM
from ..widgets.editors import RadioEditor
from ..widgets.form import Form
from ..widgets.labels import create_label
from ..widgets.rows import FormRows


def add_problem_type_choice(form: Form, rows: FormRows) -> None:
    """Add the problem type radio buttons and the standby patrol count to `rows`."""
    heading = create_label(tr(AIM.label))
    heading.setStyleSheet("font-weight: bold")
    rows.add_widget(heading, tooltip=tr(AIM.help))
    rows.add_editor(AIM, RadioEditor(AIM.create_definition(), form.notify))
    rows.add(standby.PATROLS)
