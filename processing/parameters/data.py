"""Parameters for the study area and the input data of the six indicators."""

from __future__ import annotations

from ...i18n import mark
from ...solver.readers.errors import DEFAULT_MAX_FILE_MB
from ..gis import parameter as p

AREA = p.create_source(
    "AREA", mark("Study area"), mark("Polygons of the city or district, in any CRS."), p.POLYGONS
)
PIXEL_SIZE = p.create_number(
    "PIXEL_SIZE",
    mark("Pixel size (m)"),
    mark("Side of the grid's pixels. Use one size for all indicators."),
    50.0,
    advanced=True,
    minimum=0.1,
    maximum=5000,
)
GRID_CRS = p.create_crs(
    "GRID_CRS",
    mark("CRS of the grid"),
    mark("A CRS in true metres. Unset, it is the study area's UTM zone."),
    advanced=True,
)
MAX_PIXELS = p.create_number(
    "MAX_PIXELS",
    mark("Most pixels"),
    mark("A larger grid is refused. Each million pixels takes about 100 MB of memory."),
    25_000_000,
    advanced=True,
    kind=int,
    minimum=1,
    maximum=2e9,
)
GRID = (PIXEL_SIZE, GRID_CRS, MAX_PIXELS)
ENCODING = p.create_string(
    "ENCODING",
    mark("Encoding"),
    mark(
        "UTF-8, UTF-16, GBK, Windows-1252 and the system's code page need no setting. Name any "
        "other encoding, such as Big5, Shift-JIS or Windows-1251."
    ),
    advanced=True,
)
DROP_ODD = p.create_boolean(
    "DROP_ODD",
    mark("Leave out odd values"),
    mark(
        "A value that stands far from all others, such as 6553.5 among night lights of 5 to 60, "
        "may only mean 'unknown'. A warning names it. Tick this to leave it out of the risk map. "
        "Missions still keep clear of every height."
    ),
    advanced=True,
)

POPULATION = p.create_source(
    "POPULATION",
    mark("Census layer"),
    mark("Polygons or points with a count of people."),
    p.POLYGONS,
    p.POINTS,
    p.TABLES,
).replace(optional=True)
POPULATION_FIELD = p.create_field(
    "POPULATION_FIELD",
    mark("Population field"),
    mark("The number of people, not a density."),
    POPULATION,
)
POPULATION_RASTER = p.create_raster(
    "POPULATION_RASTER", mark("Population raster"), mark("Use it in place of a census layer.")
).replace(optional=True)
POPULATION_BAND = p.create_band(
    "POPULATION_BAND", mark("Population band"), mark("The raster band to read."), POPULATION_RASTER
)
POPULATION_UNIT = p.create_enum(
    "POPULATION_UNIT",
    mark("Population raster holds"),
    mark("What one value of the raster means."),
    (mark("People per pixel"), mark("People per km²")),
)

LIGHT = p.create_raster(
    "LIGHT",
    mark("Night-time light raster"),
    mark("Brightness at night, in any unit, CRS and pixel size."),
)
LIGHT_BAND = p.create_band(
    "LIGHT_BAND", mark("Light band"), mark("The raster band to read."), LIGHT
)

STATIONS = p.create_source(
    "STATIONS",
    mark("Fire stations"),
    mark("Points, polygons, or a table with coordinates."),
    p.POINTS,
    p.POLYGONS,
    p.TABLES,
)
STATION_NAME_FIELD = p.create_field(
    "STATION_NAME_FIELD",
    mark("Station name field"),
    mark("Unset, the field whose name and values identify the stations is used."),
    STATIONS,
)
STATION_MARGIN = p.create_number(
    "STATION_MARGIN",
    mark("Stations count for coverage within (m)"),
    mark("Stations and roads up to this far outside the study area are used."),
    5000.0,
    advanced=True,
    maximum=200_000,
)
ROADS = p.create_source(
    "ROADS",
    mark("Roads"),
    mark(
        "Lines, split at junctions or not. Without roads, coverage is the straight-line distance."
    ),
    p.LINES,
    p.TABLES,
).replace(optional=True)
ROAD_SPEED_FIELD = p.create_field(
    "ROAD_SPEED_FIELD",
    mark("Road speed field"),
    mark("Driving speed in km/h, or in mph if the field's name says so."),
    ROADS,
)
ROAD_SPEED = p.create_number(
    "ROAD_SPEED",
    mark("Driving speed (km/h)"),
    mark("For roads without a speed of their own."),
    30.0,
    advanced=True,
    minimum=1,
    maximum=200,
)
SNAP_DISTANCE = p.create_number(
    "SNAP_DISTANCE",
    mark("Farthest from station to road (m)"),
    mark("A station farther from any road does not use the roads."),
    500.0,
    advanced=True,
    minimum=1,
    maximum=5000,
)

HAZARDS = p.create_source(
    "HAZARDS",
    mark("High-risk buildings"),
    mark("Points or polygons: fuel stations, industry, hospitals, malls."),
    p.POINTS,
    p.POLYGONS,
    p.TABLES,
)
MORE_HAZARDS = p.create_extra_sources(
    "MORE_HAZARDS",
    mark("More high-risk buildings"),
    mark("Further layers, such as one of hospitals and one of malls. All count together."),
)
HAZARD_WEIGHT_FIELD = p.create_field(
    "HAZARD_WEIGHT_FIELD",
    mark("Hazard weight field"),
    mark("Unset, each hazard counts as 1."),
    HAZARDS,
)
HAZARD_SMOOTHING = p.create_number(
    "HAZARD_SMOOTHING",
    mark("Hazard smoothing (m)"),
    mark("Standard deviation of the bell curve that spreads each hazard."),
    300.0,
    advanced=True,
    minimum=1,
    maximum=5000,
)

HEIGHT = p.create_source(
    "HEIGHT",
    mark("Buildings with height"),
    mark("Points or polygons with a height or a number of floors."),
    p.POINTS,
    p.POLYGONS,
    p.TABLES,
).replace(optional=True)
HEIGHT_FIELD = p.create_field(
    "HEIGHT_FIELD",
    mark("Height field"),
    mark("Numbers, or text such as 12 m or 40 ft. 0, 9999 and -9999 mean unknown."),
    HEIGHT,
)
HEIGHT_RASTER = p.create_raster(
    "HEIGHT_RASTER", mark("Height raster"), mark("Use it in place of a building layer.")
).replace(optional=True)
HEIGHT_BAND = p.create_band(
    "HEIGHT_BAND", mark("Height band"), mark("The raster band to read."), HEIGHT_RASTER
)
HEIGHT_UNIT = p.create_enum(
    "HEIGHT_UNIT",
    mark("Height unit"),
    mark("For values that do not state a unit."),
    (mark("Metres"), mark("Feet"), mark("Floors")),
)
FLOOR_HEIGHT = p.create_number(
    "FLOOR_HEIGHT",
    mark("Height of a floor (m)"),
    mark("Turns floors into metres."),
    3.0,
    advanced=True,
    minimum=1,
    maximum=10,
)
HEIGHTS = (HEIGHT, HEIGHT_FIELD, HEIGHT_RASTER, HEIGHT_BAND, HEIGHT_UNIT, FLOOR_HEIGHT)

AGE = p.create_source(
    "AGE",
    mark("Buildings with age"),
    mark("Points or polygons with a year built or an age."),
    p.POINTS,
    p.POLYGONS,
    p.TABLES,
).replace(optional=True)
AGE_FIELD = p.create_field(
    "AGE_FIELD",
    mark("Year or age field"),
    mark("Numbers, dates, or text such as 1860s. 0, 9999 and -9999 mean unknown."),
    AGE,
)
AGE_RASTER = p.create_raster(
    "AGE_RASTER", mark("Age raster"), mark("Use it in place of a building layer.")
).replace(optional=True)
AGE_BAND = p.create_band("AGE_BAND", mark("Age band"), mark("The raster band to read."), AGE_RASTER)
AGE_MEANING = p.create_enum(
    "AGE_MEANING",
    mark("Age values are"),
    mark("Detected: values that are mostly above 1000 are years built."),
    (mark("Detected"), mark("Years built"), mark("Ages in years")),
)
REFERENCE_YEAR = p.create_number(
    "REFERENCE_YEAR",
    mark("Ages as of the year"),
    mark("Unset, it is this year."),
    None,
    advanced=True,
    kind=int,
    minimum=1900,
    maximum=2200,
)

SMOOTHING = p.create_number(
    "SMOOTHING",
    mark("Building smoothing (m)"),
    mark(
        "Standard deviation of the bell curve that averages buildings, and spreads census points."
    ),
    150.0,
    advanced=True,
    minimum=1,
    maximum=5000,
)
SKIP_IF_EMPTY = p.create_boolean(
    "SKIP_IF_EMPTY",
    mark("In a model, skip this step if its data is not given"),
    mark("The step then has no output, and the risk map does without this indicator."),
    advanced=True,
)
MAX_FILE_MB = p.create_number(
    "MAX_FILE_MB",
    mark("Largest file (MB)"),
    mark("A larger file is refused, as reading it could exhaust the memory."),
    DEFAULT_MAX_FILE_MB,
    advanced=True,
    maximum=1e6,
)
