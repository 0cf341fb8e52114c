"""The `naturalbreaks` algorithm."""

from __future__ import annotations

import numpy as np

from ....i18n import mark, tr
from ....solver import InputError
from ...gis import parameter as p
from ...gis.grid import create_memory_dataset
from ...gis.layer_files import write_dataset
from ...outputs.layers.raster_styles import apply_level_style
from ...parameters import data, risk
from ...risk.gradings import build_breaks_table, describe_grading
from ...risk.overlay import grade_values, is_constant, parse_breaks
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun

INPUT = p.create_raster("INPUT", mark("Raster"), mark("The values to grade."))
BAND = p.create_band("BAND", mark("Band"), mark("The raster band to read."), INPUT)
BREAKS = p.create_string("BREAKS", mark("Manual breaks"), risk.BREAKS_HELP)
LOG_SCALE = p.create_boolean("LOG_SCALE", risk.LOG_SCALE.label, risk.LOG_SCALE.help)
OUTPUT = p.create_raster_output("OUTPUT", mark("Grades"), risk.GRADE_HELP)


class NaturalBreaks(Algorithm):
    """Classifies one raster into five grades, by Fisher-Jenks or manual breaks."""

    ID = "naturalbreaks"
    TITLE = mark("Grade by natural breaks")
    GROUP = "risk"
    HELP = mark(
        "Grades a raster from 1 to 5 by exact natural breaks (Fisher-Jenks). Every pixel counts, "
        "not a sample, so the result is the same each time. The output keeps the raster's own "
        "grid."
    )
    PARAMS = (
        INPUT,
        BAND,
        BREAKS,
        LOG_SCALE,
        data.DROP_ODD,
        data.MAX_PIXELS,
        OUTPUT,
        risk.BREAKS_TABLE,
    )
    NUMERIC_OUTPUTS = {
        "BREAK_1": mark("Upper bound of grade 1"),
        "BREAK_2": mark("Upper bound of grade 2"),
        "BREAK_3": mark("Upper bound of grade 3"),
        "BREAK_4": mark("Upper bound of grade 4"),
        "BREAK_5": mark("Upper bound of grade 5"),
    }

    def execute(self, run: AlgorithmRun) -> None:
        """Grade a raster by natural or manual breaks, and write the grades and the breaks."""
        raster = run.open_raster(INPUT, BAND)
        manual_breaks = parse_breaks(run.get_string(BREAKS), raster.name)
        values = raster.read_all(run.get_value(data.MAX_PIXELS))
        if np.isnan(values).all():
            raise InputError(tr("{name} has only no-data. Check its band.", name=raster.name))
        if not manual_breaks and is_constant(values):
            text = tr(
                "{name} is constant at {value:g}, so it has no natural breaks. Give manual breaks."
            )
            raise InputError(text.format(name=raster.name, value=np.nanmax(values)))
        graded = grade_values(
            values, raster.name, raster.metadata.unit, 1.0, manual_breaks, run.get_value(LOG_SCALE)
        )
        run.log.info(describe_grading(graded.grading))
        if path := run.outputs.stage_layer_file(OUTPUT, apply_level_style):
            georeference = raster.dataset.GetGeoTransform(), raster.crs.toWkt()
            write_dataset(
                path, create_memory_dataset(graded.grades, *georeference, 0), apply_level_style
            )
        run.outputs.write_table(risk.BREAKS_TABLE, build_breaks_table([graded.grading]))
        bounds = dict(zip(graded.grading.grades, graded.grading.bounds[1:], strict=True))
        run.outputs.results |= {
            name: bounds.get(grade_number)
            for grade_number, name in enumerate(self.NUMERIC_OUTPUTS, 1)
        }
