"""Parameters for the risk model, past fires, grading, weights and patrol cells."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterMatrix

from ...i18n import mark, tr
from ..demand.level_table import DEFAULT_TABLE, HEADERS
from ..gis import parameter as p
from ..risk.indicators.definitions import (
    AGE,
    COVERAGE,
    HAZARDS,
    HEIGHT,
    INDICATOR_LABELS,
    LIGHT,
    POPULATION,
)
from ..risk.models import AUTOMATIC, MODEL_NAMES, USER_WEIGHTS

_LABELS = {
    POPULATION: (
        mark("Weight of population"),
        mark("Breaks of population"),
        mark("Grade of population"),
    ),
    LIGHT: (mark("Weight of light"), mark("Breaks of light"), mark("Grade of light")),
    COVERAGE: (mark("Weight of coverage"), mark("Breaks of coverage"), mark("Grade of coverage")),
    HAZARDS: (mark("Weight of hazards"), mark("Breaks of hazards"), mark("Grade of hazards")),
    HEIGHT: (mark("Weight of height"), mark("Breaks of height"), mark("Grade of height")),
    AGE: (mark("Weight of age"), mark("Breaks of age"), mark("Grade of age")),
}
_INDICATOR_HELP = mark("A raster in which risk rises with the value.")
_WEIGHT_HELP = mark("Only the ratios between weights matter. 0 leaves the indicator out.")
BREAKS_HELP = mark(
    "Four rising upper bounds in real units, like 10, 20, 40, 80. Unset: natural breaks."
)
GRADE_HELP = mark("Grades from 1 to 5.")

INDICATORS = {
    key: p.create_raster(f"INDICATOR_{key.upper()}", label, _INDICATOR_HELP).replace(optional=True)
    for key, label in INDICATOR_LABELS.items()
}
WEIGHTS = {
    key: p.create_number(f"WEIGHT_{key.upper()}", labels[0], _WEIGHT_HELP, 1.0, maximum=1000)
    for key, labels in _LABELS.items()
}
BREAKS = {
    key: p.create_string(f"BREAKS_{key.upper()}", labels[1], BREAKS_HELP, advanced=True)
    for key, labels in _LABELS.items()
}
GRADES = {
    key: p.create_raster_output(
        f"GRADE_{key.upper()}", labels[2], GRADE_HELP, create_by_default=False
    )
    for key, labels in _LABELS.items()
}
LOG_SCALE = p.create_enum(
    "LOG_SCALE",
    mark("Grade on a log scale"),
    mark("For indicators in which a few huge values would take the top grades alone."),
    list(INDICATOR_LABELS.values()),
    [],
).replace(advanced=True)
FINAL_LEVELS = p.create_enum(
    "FINAL_LEVELS",
    mark("Levels from the score by"),
    mark("Natural breaks use all five levels. Rounding bunches them in the middle."),
    (mark("Natural breaks"), mark("Rounding")),
)
KEEP_THIN = p.create_boolean(
    "KEEP_THIN",
    mark("Keep indicators that rest on little data"),
    mark("They are left out by default, with a warning."),
    advanced=True,
)
GRADING = (*WEIGHTS.values(), FINAL_LEVELS, *BREAKS.values(), LOG_SCALE, KEEP_THIN)


def _create_risk_model_parameter(default: int) -> p.Parameter:
    """Return the `RISK_MODEL` enum parameter with the option index `default` selected."""
    return p.create_enum(
        "RISK_MODEL",
        mark("Risk model"),
        mark(
            "The weights as given are the study's method. People first gives population half the "
            "weight and station coverage none. Fitted learns from past fires. Automatic takes the "
            "model that tests best, except for a plan that meets every demand, which keeps the "
            "study's. A weight of 0 leaves an indicator out of every model."
        ),
        [*MODEL_NAMES.values(), mark("Automatic")],
        default,
    )


RISK_MODEL = _create_risk_model_parameter(USER_WEIGHTS)
AUTOMATIC_RISK_MODEL = _create_risk_model_parameter(AUTOMATIC)  # if the problem type is known
FIRES = p.create_source(
    "FIRES",
    mark("Past fires"),
    mark("Points, or a table with coordinates. Every risk model is tested against them."),
    p.POINTS,
    p.POLYGONS,
    p.TABLES,
).replace(optional=True)
FIRE_DATE_FIELD = p.create_field(
    "FIRE_DATE_FIELD",
    mark("Date of the fire"),
    mark("With dates, the test holds back the latest fires; without them, a random part."),
    FIRES,
)

NO_PATROL = p.create_source(
    "NO_PATROL",
    mark("Ground without patrol"),
    mark("Polygons that need no watching but may be overflown, such as water or marsh."),
    p.POLYGONS,
).replace(optional=True)
DEMAND_RULE = p.create_enum(
    "DEMAND_RULE",
    mark("Share the watching"),
    mark(
        "By level, each cell gets its level's demand. The square-root rule shares the same total "
        "by each cell's expected fires and area, so that a new fire is reached soonest."
    ),
    (mark("By level"), mark("By the square-root rule")),
)

RISK = p.create_raster("RISK", mark("Risk map"), mark("A raster of levels from 1 to 5."))
BREAKS_TABLE = p.create_sink(
    "BREAKS_TABLE",
    mark("Breaks"),
    mark("Each grade's range in real units, and its share of the area."),
    p.TABLES,
)


def _build_level_table(name: str, label: str, optional: bool) -> Any:
    """Return the definition of the matrix parameter with a row for each of the 5 risk levels."""
    headers = [tr(header) for header in HEADERS]
    return QgsProcessingParameterMatrix(
        name, label, 5, True, headers, list(DEFAULT_TABLE), optional
    )


LEVELS = p.Parameter(
    "LEVELS",
    mark("Level table"),
    mark(
        "For each level: the cell's side, the share of time that it must be watched, and the dwell "
        "of one visit."
    ),
    _build_level_table,
)
