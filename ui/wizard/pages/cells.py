"""Page 3: the risk level table and the resulting patrol cells."""

from __future__ import annotations

from ....i18n import mark, tr
from ....processing import pipeline
from ....processing.demand.level_table import parse_level_table
from ....processing.parameters import risk
from ..state.invalidation import NOT_RUN, STALE
from ..state.wizard_state import WizardState
from ..widgets.buttons import create_button_row
from .page import WizardPage


class CellsPage(WizardPage):
    """The page that configures and summarizes the patrol cells."""

    NUMBER = 3
    NAME = mark("Cells")
    TITLE = mark("Patrol cells")
    STEP_KEY = pipeline.CELLS

    def __init__(self, state: WizardState) -> None:
        super().__init__(state)
        self.add_text(
            tr(
                "Areas of higher risk get smaller cells and are watched more. A demand of 0.3 "
                "means that a drone is over the cell 30% of the time."
            )
        )
        self.rows.add(risk.LEVELS, risk.DEMAND_RULE)
        self.rows.add_layer(tr(risk.NO_PATROL.label), risk.NO_PATROL)
        self.rows.add_extra_layers(risk.NO_PATROL)
        self._update_button = create_button_row(
            (mark("Update the map"), state.update_requested.emit)
        )
        self.rows.add_widget(self._update_button)
        self.summary = self.add_text()
        self.add_text(
            tr(
                "You may edit the layers of cells and points by hand: change a level, or reshape, "
                "split or delete a cell."
            )
        )

    def validate(self) -> None:
        """Raise `InputError` if the risk level table is invalid."""
        parse_level_table(self.form.get_value(risk.LEVELS.name))

    def show_status(self, status: int, busy: bool) -> None:
        """Show `status`, and the update button if the step has not run or is stale."""
        super().show_status(status, busy)
        self._update_button.setVisible(status in (NOT_RUN, STALE))

    def is_applicable(self) -> bool:
        """Return whether the scenario has patrols, and therefore needs cells."""
        return self.form.scenario.has_patrols

    def refresh(self) -> None:
        """Show the summary of the cells and no-patrol areas, or clear it if there is no result."""
        result = self.state.pipeline.results.get(pipeline.CELLS)
        if result is None:
            self.summary.clear()
            return
        text = tr("{count} cells. {share:.1%} of the area lies in a cell below its own level.")
        if result.has_manual_edits:
            text = tr("{count} cells, edited by hand.")
        below_level_fraction = result.outputs["BELOW_LEVEL_PERCENT"] / 100
        cell_summary = text.format(count=result.outputs["CELL_COUNT"], share=below_level_fraction)
        no_patrol_summary = result.input_summaries.get(risk.NO_PATROL.name)
        self.summary.setText(
            f"{cell_summary}\n{tr(risk.NO_PATROL.label)}: {no_patrol_summary}"
            if no_patrol_summary
            else cell_summary
        )
