"""Page 2: the risk model, its validation against past fires, and the input summaries."""

from __future__ import annotations

from contextlib import suppress
from functools import partial

from ....i18n import mark, tr
from ....processing import pipeline
from ....processing.gis.gdal_calls import open_dataset
from ....processing.gis.raster_metadata import Grading, RasterMetadata
from ....processing.outputs.report import fire_risk
from ....processing.parameters import risk
from ....processing.risk import messages
from ....processing.risk.gradings import format_grading_title
from ....processing.risk.indicators.definitions import INDICATOR_LABELS
from ....processing.risk.models import AUTOMATIC, FITTED, USER_WEIGHTS
from ....processing.risk.overlay import parse_breaks
from ....solver import InputError
from ..state.invalidation import NOT_RUN, STALE
from ..state.wizard_state import WizardState
from ..widgets.buttons import create_button, create_button_row
from ..widgets.charts import GradingHistogram, LineChartWidget
from ..widgets.combo import CompactComboBox
from .page import WizardPage

_RISK_MODEL = risk.RISK_MODEL.name
_CHART_HEIGHT_PX = 215


class RiskPage(WizardPage):
    """The page that selects the risk model and shows its holdout test."""

    NUMBER = 2
    NAME = mark("Risk")
    TITLE = mark("Fire risk")
    STEP_KEY = pipeline.RISK

    def __init__(self, state: WizardState) -> None:
        super().__init__(state)
        self._metadata = RasterMetadata()
        self._gradings: list[Grading] = []
        rows = self.rows
        rows.add(risk.AUTOMATIC_RISK_MODEL)
        self.recommendation_label = self.add_text()
        self._recommendation_button = create_button(
            mark("Use the recommended model"), self._apply_recommendation
        )
        self._update_button = create_button_row(
            (mark("Update the map"), state.update_requested.emit)
        )
        rows.add_widget(self._recommendation_button)
        rows.add_widget(self._update_button)
        self.curves = LineChartWidget(_CHART_HEIGHT_PX)
        rows.add_widget(self.curves, tooltip=tr("The higher a curve, the better that model."))
        self.input_summaries = self.add_list(rows.add_section(tr("What was read"), collapsed=False))
        self._holdout_section = rows.add_section(tr("Holdout test and indicator effects"))
        self.findings = self.add_list(self._holdout_section)
        self._add_weights()

        self.form.editors[_RISK_MODEL].widget.activated.connect(self._on_model_selected)
        self.form.changed.connect(self._show_recommendation)

    def validate(self) -> None:
        """Raise `InputError` for invalid breaks, or all-zero weights unless the model is fitted."""
        weights = [
            self.form.get_value(risk.WEIGHTS[key].name) for key in self._list_indicator_keys()
        ]
        if not any(weights) and self.form.get_value(_RISK_MODEL) != FITTED:
            raise InputError(tr("All the given indicators have a weight of 0. Raise at least one."))
        for key in self._list_indicator_keys():
            parse_breaks(self.form.get_value(risk.BREAKS[key].name), tr(INDICATOR_LABELS[key]))

    def is_applicable(self) -> bool:
        """Return whether the scenario needs a risk map."""
        return self.form.scenario.needs_risk_map

    def get_warnings(self) -> list[str]:
        """Return the warnings of the risk step and its indicator steps."""
        return self.state.pipeline.collect_warnings([pipeline.RISK, *self._list_indicator_keys()])

    def show_status(self, status: int, busy: bool) -> None:
        """Show `status`, and the update button if the step has not run or is stale."""
        super().show_status(status, busy)
        self._update_button.setVisible(status in (NOT_RUN, STALE))

    def refresh(self) -> None:
        """Reload the risk metadata; show gradings, holdout results and the recommendation."""
        self._metadata = metadata = self._read_metadata()
        previous_title = self.grading_combo.currentText()
        self._gradings = [*metadata.gradings[-1:], *metadata.gradings[:-1]]
        self.grading_combo.clear()
        self.grading_combo.addItems([format_grading_title(grading) for grading in self._gradings])
        self.grading_combo.setCurrentText(previous_title)
        holdout = metadata.trial
        self.curves.show_chart(fire_risk.build_capture_chart(holdout) if holdout else None)
        capture_lines = (
            [messages.describe_capture(capture, holdout) for capture in holdout.captures]
            if holdout
            else []
        )
        lines = [
            messages.describe_holdout_split(metadata),
            *capture_lines,
            *messages.describe_effects(metadata),
        ]
        self.findings.show_lines(lines)
        self._holdout_section.set_visible(holdout is not None or bool(metadata.effects))
        self.input_summaries.show_lines(
            self.list_input_summaries([*self._list_indicator_keys(), pipeline.RISK])
        )
        self._show_recommendation()

    def _add_weights(self) -> None:
        """Add the section of weights, class breaks and the histogram."""
        self._weight_section = rows = self.rows.add_section(tr("Weights and grades"))
        self.grading_combo, self.histogram = CompactComboBox(), GradingHistogram()
        self.grading_combo.currentIndexChanged.connect(self._show_histogram)
        for key, weight in risk.WEIGHTS.items():
            rows.add(weight, when=partial(self._has_indicator, key))
        rows.add_widget(self.grading_combo)
        rows.add_widget(
            self.histogram,
            tooltip=tr(
                "How much of the area has each value. The lines are the breaks between grades."
            ),
        )
        rows.add(risk.FINAL_LEVELS)
        for key, breaks in risk.BREAKS.items():
            rows.add(breaks, when=partial(self._has_indicator, key))
        rows.add(risk.LOG_SCALE, risk.KEEP_THIN)

    def _read_metadata(self) -> RasterMetadata:
        """Return the risk raster's metadata, or empty metadata if it cannot be read."""
        with suppress(InputError):  # the file is missing, and the step shows as stale
            if path := self.get_outputs().get("OUTPUT"):
                return RasterMetadata.from_dataset(open_dataset(path))
        return RasterMetadata()

    def _get_recommendation(self) -> tuple[int, str]:
        """Return the recommended risk model and the reason for it."""
        return messages.suggest_model(
            self._metadata if self.form.has_data(risk.FIRES.name) else RasterMetadata()
        )

    def _show_recommendation(self) -> None:
        """Show the risk model recommendation, and its button if it would change the model."""
        model, reason = self._get_recommendation()
        is_untested = self.form.has_data(risk.FIRES.name) and self._metadata.fires is None
        self.recommendation_label.setText(
            tr("Each model will be tested against the fires.") if is_untested else reason
        )
        selected_model = self.form.get_value(_RISK_MODEL)
        effective_model = self.form.scenario.with_values({_RISK_MODEL: selected_model}).risk_model
        if effective_model != selected_model:
            self.recommendation_label.setText(
                f"{tr('The map uses the weights as given.')} {self.recommendation_label.text()}"
            )
        self._recommendation_button.setVisible(
            not is_untested and effective_model not in (model, AUTOMATIC)
        )

    def _on_model_selected(self, model: int) -> None:
        """Expand the weights section if `model` is `USER_WEIGHTS`."""
        if model == USER_WEIGHTS:
            self._weight_section.expand()

    def _apply_recommendation(self) -> None:
        """Select the recommended risk model, and request an update."""
        self.form.set_values({_RISK_MODEL: self._get_recommendation()[0]})
        self.state.update_requested.emit()

    def _show_histogram(self, index: int) -> None:
        """Show the histogram of the grading at `index`, or clear it if `index` is negative."""
        self.histogram.show_grading(self._gradings[index] if index >= 0 else None)

    def _list_indicator_keys(self) -> list[str]:
        """Return the keys of the indicators that have input data."""
        return [
            indicator.KEY
            for indicator in pipeline.INDICATORS
            if self.form.has_data(indicator.DATA_PARAMS[0].name)
        ]

    def _has_indicator(self, key: str) -> bool:
        """Return whether the risk indicator `key` is among those that have input data."""
        return key in self._list_indicator_keys()
