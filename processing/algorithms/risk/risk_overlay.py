"""The `riskoverlay` algorithm."""

from __future__ import annotations

from dataclasses import replace

from ....i18n import mark, tr
from ....solver import InputError
from ....solver.core.diagnostics import create_error
from ...gis import parameter as p
from ...gis.raster_metadata import RasterMetadata
from ...outputs.layers.raster_styles import apply_level_style, create_ramp_style
from ...parameters import data, incidents, risk
from ...risk import indicator_inputs, messages, risk_map
from ...risk.gradings import build_breaks_table
from ...risk.indicators.definitions import INDICATOR_LABELS
from ...risk.models import FITTED
from ...risk.overlay import parse_breaks
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun
from ..common.incident_inputs import load_incidents

OUTPUT = p.create_raster_output("OUTPUT", risk.RISK.label, risk.RISK.help)
SCORE = p.create_raster_output(
    "SCORE",
    mark("Risk score"),
    mark(
        "The score behind the levels: the weighted mean of the grades, with 0 on empty ground, or "
        "the fitted fires per km²."
    ),
    create_by_default=False,
)
CAPTURE_TABLE = p.create_sink(
    "CAPTURE_TABLE",
    mark("Test against fires"),
    mark(
        "Each model's AUC and capture curve: the share of held-back fires on its riskiest ground."
    ),
    p.TABLES,
    create_by_default=False,
)


class RiskOverlay(Algorithm):
    """Combines the indicators into a five-level risk map, and tests it on past fires."""

    ID = "riskoverlay"
    TITLE = mark("Risk map from indicators")
    GROUP = "risk"
    HELP = mark(
        "Makes five risk levels from the indicators, by weights or fitted to past fires. Any of "
        "the six may be left out, and empty ground is never high risk. Given past fires, it "
        "compares the models in a holdout test, on fires that they were not fitted to. Levels are "
        "relative to the study area, so two cities' levels cannot be compared."
    )
    PARAMS = (
        *risk.INDICATORS.values(),
        data.AREA.replace(optional=True),
        risk.RISK_MODEL,
        risk.FIRES,
        risk.FIRE_DATE_FIELD,
        incidents.FIRE_TYPES,
        incidents.TIME_ZONE.replace(advanced=True),
        incidents.INCIDENT_CHOICES,
        incidents.STATIONS,
        *risk.GRADING,
        *data.GRID,
        data.ENCODING,
        data.DROP_ODD,
        OUTPUT,
        SCORE,
        *risk.GRADES.values(),
        risk.BREAKS_TABLE,
        CAPTURE_TABLE,
    )
    NUMERIC_OUTPUTS = {
        "AUC": mark("AUC on held-back fires"),
        "TOP_FIFTH_PERCENT": mark("Held-back fires on the top fifth of the ground (%)"),
        "BEST_MODEL": mark("Risk model that tested best"),
    }

    def execute(self, run: AlgorithmRun) -> None:
        """Combine the indicators by the risk model; write levels, scores, grades and tables."""
        model = run.get_enum(risk.RISK_MODEL)
        if model == FITTED and not run.is_set(risk.FIRES):
            template = mark(
                "The fitted model needs past fires{@FIRES}. Give them, or choose another risk "
                "model{@RISK_MODEL}."
            )
            raise InputError(create_error("fitted_model_without_fires", template))
        indicator_inputs = _read_indicator_inputs(run)
        if not indicator_inputs and not (model == FITTED and run.is_set(data.AREA)):
            raise InputError(tr("Give the data of at least one indicator."))
        input_metadata = [indicator.raster.metadata for indicator in indicator_inputs]
        sources = [
            source
            for fallback, metadata in zip(run.sources, input_metadata, strict=False)
            for source in metadata.sources or [fallback]
        ]
        if run.is_set(data.AREA):
            area = run.read_study_area()
            grid, crs, mask, shape = area.grid, area.crs, area.mask, area.shape
        else:
            grid_options = run.get_value(data.PIXEL_SIZE), run.get_value(data.MAX_PIXELS)
            grid, crs = indicator_inputs[0].raster.build_native_grid(*grid_options)
            mask, shape = None, None
            run.set_expected_extent(grid.wgs84_extent)
        past_fires = None
        if run.is_set(risk.FIRES):
            records = load_incidents(run, risk.FIRES, crs, shape, needs_responses=False)
            past_fires = records.to_fire_history()
            sources.append(run.sources[-1])

        config = risk_map.RiskModelConfig(
            indicators=indicator_inputs,
            model=model,
            fires=past_fires,
            rounding=run.get_enum(risk.FINAL_LEVELS) == 1,
            keep_sparse=run.get_value(risk.KEEP_THIN),
        )
        result = risk_map.build_risk_map(config, grid, mask, run.log)
        warnings = [
            text for metadata in input_metadata for text in metadata.warnings
        ] + run.log.warnings
        sources += run.describe_settings(
            risk.RISK_MODEL, risk.FIRE_DATE_FIELD, incidents.FIRE_TYPES, *risk.GRADING
        )
        metadata = replace(
            result.metadata,
            sources=tuple(dict.fromkeys(sources)),
            warnings=tuple(dict.fromkeys(warnings)),
        )
        messages.log_risk_summary(metadata, run.log)
        run.outputs.write_raster(OUTPUT, grid, result.levels, metadata, apply_level_style)
        run.outputs.write_raster(
            SCORE, grid, result.score, metadata, create_ramp_style(result.score)
        )
        for graded in result.graded:
            run.outputs.write_raster(
                risk.GRADES[graded.grading.key],
                grid,
                graded.grades,
                RasterMetadata(),
                apply_level_style,
            )
        run.outputs.write_table(risk.BREAKS_TABLE, build_breaks_table(metadata.gradings))
        run.outputs.write_table(CAPTURE_TABLE, messages.build_capture_table(metadata))
        capture = messages.find_capture(metadata, metadata.model)
        run.outputs.results |= {
            "AUC": capture.auc if capture else None,
            "TOP_FIFTH_PERCENT": 100 * capture.top_fifth if capture else None,
            "BEST_MODEL": metadata.trial.best if metadata.trial else None,
        }


def _read_indicator_inputs(run: AlgorithmRun) -> list[indicator_inputs.IndicatorInput]:
    """Return the raster, weight, manual breaks and scale of each indicator that is set."""
    log_scale_keys = [list(INDICATOR_LABELS)[index] for index in run.get_enums(risk.LOG_SCALE)]
    return [
        indicator_inputs.IndicatorInput(
            key,
            run.open_raster(param),
            run.get_value(risk.WEIGHTS[key]),
            parse_breaks(run.get_string(risk.BREAKS[key]), tr(INDICATOR_LABELS[key])),
            key in log_scale_keys,
        )
        for key, param in risk.INDICATORS.items()
        if run.is_set(param)
    ]
