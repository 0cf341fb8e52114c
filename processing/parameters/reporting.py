"""Parameters for the report and the results directory."""

from __future__ import annotations

from ...i18n import mark
from ..gis import parameter as p

LANGUAGE = p.create_enum(
    "LANGUAGE",
    mark("Language of the report"),
    mark("Warnings stay in the language in which they arose."),
    (mark("As QGIS"), "English", "简体中文"),
)
BACKGROUND = p.create_map_layer(
    "BACKGROUND",
    mark("Map background"),
    mark("A base map or any layer of yours, drawn under the risk colours."),
).replace(advanced=True)
DISTRICTS = p.create_source(
    "DISTRICTS",
    mark("Districts"),
    mark("The report then has a map and a table of what each gets, and names the worst served."),
    p.POLYGONS,
).replace(optional=True)
DISTRICT_NAME_FIELD = p.create_field(
    "DISTRICT_NAME_FIELD",
    mark("District name field"),
    mark(
        "Names or numbers. Polygons with the same name are one district, unless their codes "
        "differ. Unset, the field that distinguishes the districts is used."
    ),
    DISTRICTS,
)
REPORT = (DISTRICTS, DISTRICT_NAME_FIELD, BACKGROUND, LANGUAGE)
PLANS = p.create_file_list(
    "PLANS",
    mark("Plans to compare"),
    mark("Results folders. Choose each one's plan.json, or any other file in it."),
)
PLAN_NAMES = p.create_multiline_string(
    "PLAN_NAMES",
    mark("Names of the plans"),
    mark("One a line, in the same order. Unset, their titles or folders name them."),
)
DAY = p.create_string(
    "DAY",
    mark("Day of the timetable"),
    mark("A date like 2030-05-17. Unset, it is today."),
    advanced=True,
)
OUTPUT_DIRECTORY = p.create_directory_output(
    "OUTPUT",
    mark("Results folder"),
    mark("It gets the layers, map, project, report, timetable and missions."),
)
LOAD_LAYERS = p.create_boolean(
    "LOAD_LAYERS",
    mark("Add the layers to the project"),
    mark("They are in the results folder either way."),
    default=True,
)
