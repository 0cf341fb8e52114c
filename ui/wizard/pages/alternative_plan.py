"""Controls that switch between the best plan and a cheaper, nearly as good alternative."""

from __future__ import annotations

from ....i18n import mark, tr
from ....processing import pipeline
from ....processing.parameters.planning import TAKE_CHEAPEST
from ....solver.evaluation.summary import EvaluationSummary
from ....solver.reporting.cost_benefit_messages import describe_alternative
from ..state.steps import EVALUATION
from ..widgets.buttons import create_button
from ..widgets.editors import create_editor
from .page import WizardPage

_CHEAPER_LABEL, _BEST_LABEL = mark("Take the cheaper plan"), mark("Take the best plan")


class AlternativePlanSwitch:
    """A description of the alternative plan, and a button that switches to it.

    The choice is a form setting, so it is saved and also applies to the next search.
    """

    def __init__(self, page: WizardPage) -> None:
        self._page = page
        self._offers_cheaper = True
        self.text = page.add_text()
        self._switch_button = create_button(_CHEAPER_LABEL, self._select_alternative)
        page.rows.add_widget(self._switch_button, tooltip=tr(TAKE_CHEAPEST.help))
        editor = create_editor(TAKE_CHEAPEST, page.form.notify)
        page.form.register(
            TAKE_CHEAPEST.name, editor, lambda: page.form.scenario.is_applicable(TAKE_CHEAPEST.name)
        )
        page.rows.register_location(TAKE_CHEAPEST)

    def show(self, summary: EvaluationSummary | None) -> None:
        """Describe the alternative in `summary`, or hide the controls if there is none."""
        text = describe_alternative(summary) if summary else ""
        if summary and summary.alternative:
            self._offers_cheaper = summary.alternative.weekly_cost < summary.plan.weekly_cost
        self.text.setText(text)
        self._switch_button.setText(tr(_CHEAPER_LABEL if self._offers_cheaper else _BEST_LABEL))
        for widget in (self.text, self._switch_button):
            widget.setVisible(bool(text))

    def _select_alternative(self) -> None:
        """Set TAKE_CHEAPEST to select the other plan, and update the plan and its evaluation."""
        page, cheaper = self._page, self._offers_cheaper

        def apply_selection() -> None:
            """Set `TAKE_CHEAPEST` to `cheaper`, then update the plan and its evaluation."""
            page.form.set_values({TAKE_CHEAPEST.name: cheaper})
            page.state.pipeline.run([pipeline.PLAN, EVALUATION], page.refresh_current_page)

        page.state.with_current_plan(apply_selection)
