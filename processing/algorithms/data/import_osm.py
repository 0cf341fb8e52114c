"""The `importosm` algorithm: convert an OpenStreetMap extract to six layers."""

from __future__ import annotations

from datetime import date

from ....i18n import mark, tr
from ....solver.readers.errors import check_file_size, prefix_errors
from ...gis import parameter as p
from ...gis.crs import WGS84
from ...gis.table import LINE, POINT, POLYGON, FeatureTable
from ...outputs.layers import styles
from ...parameters import data
from ...readers import attribution
from ...readers.osm import extract
from ...readers.osm.tags import HAZARD_GROUPS
from ...risk.indicators import from_vectors
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun

INPUT = p.create_file(
    "INPUT",
    mark("OpenStreetMap extract"),
    mark("An .osm.pbf or .osm file of the city, or an export from Overpass."),
    "*.pbf *.osm *.xml *.json *.geojson",
)
BOUNDARY_NAME = p.create_string(
    "BOUNDARY_NAME",
    mark("Name of the boundary"),
    mark("The district to plan. Unset, it is the boundary that holds most of the data."),
)
GROUPS = p.create_enum(
    "HAZARD_GROUPS",
    mark("Kinds of hazard"),
    mark("Which uses count as high-risk buildings."),
    list(HAZARD_GROUPS),
    [0, 1, 2, 3, 4, 5],
)
BOUNDARY = p.create_sink("BOUNDARY", mark("Boundary"), mark("The study area."), p.POLYGONS)
STATIONS = p.create_sink(
    "STATIONS",
    data.STATIONS.label,
    mark("One point for each station, however often it is mapped."),
    p.POINTS,
)
ROADS = p.create_sink(
    "ROADS",
    data.ROADS.label,
    mark("Roads that a fire engine can drive, with speeds in km/h."),
    p.LINES,
)
BUILDINGS = p.create_sink(
    "BUILDINGS",
    mark("Buildings"),
    mark("With their height and year built, where tagged."),
    p.POLYGONS,
)
HAZARDS = p.create_sink(
    "HAZARDS",
    data.HAZARDS.label,
    mark("A point for each, with the tag that makes it one."),
    p.POINTS,
)
WATER = p.create_sink(
    "WATER",
    mark("Large waters"),
    mark("Lakes, rivers and sea of 10 ha or more, to give as ground without patrol."),
    p.POLYGONS,
)


class ImportOsm(Algorithm):
    """Extracts the boundary, stations, roads, buildings, hazards and water bodies."""

    ID = "importosm"
    TITLE = mark("Import an OpenStreetMap extract")
    GROUP = "data"
    HELP = mark(
        "Takes the boundary, fire stations, roads, buildings, hazards and large waters from one "
        "extract. Heights and years are seldom tagged; an indicator that rests on too few is left "
        "out of the risk map, with a warning. The data is © OpenStreetMap contributors, under the "
        "ODbL."
    )
    PARAMS = (
        INPUT,
        BOUNDARY_NAME,
        GROUPS,
        data.FLOOR_HEIGHT,
        data.MAX_FILE_MB,
        BOUNDARY,
        STATIONS,
        ROADS,
        BUILDINGS,
        HAZARDS,
        WATER,
    )
    NUMERIC_OUTPUTS = {
        "STATION_COUNT": mark("Number of stations"),
        "BUILDING_COUNT": mark("Number of buildings"),
        "HAZARD_COUNT": mark("Number of hazards"),
    }

    def execute(self, run: AlgorithmRun) -> None:
        """Write an OSM extract's boundary, stations, roads, buildings, hazards and water."""
        path, floor_height_m = run.get_path(INPUT), run.get_value(data.FLOOR_HEIGHT)
        with prefix_errors(path.name):
            check_file_size(path, run.get_value(data.MAX_FILE_MB))
            features = extract.read_extract(
                path,
                run.get_enums(GROUPS),
                run.get_string(BOUNDARY_NAME),
                floor_height_m,
                date.today().year,
                run.log,
            )
        if not features.stations:
            run.log.warn(
                tr("The extract has no fire station. Add the stations from another source.")
            )
        for column, label in enumerate((mark("Building height"), mark("Building age"))):
            known_count = sum(values[column] is not None for _, values in features.buildings)
            if reason := from_vectors.check_building_count(known_count, len(features.buildings)):
                run.log.warn(
                    tr(
                        "{name} is based on too little data: {reason}.",
                        name=tr(label),
                        reason=reason,
                    )
                )

        text = tr(
            "{name}: {stations:,} station(s), {roads:,} road(s), {buildings:,} building(s), "
            "{hazards:,} hazard(s), {water:,} large water(s)."
        )
        counts = {kind: len(rows) for kind, rows in vars(features).items()}
        run.log.info(text.format(name=path.name, **counts))
        run.outputs.write_table(
            BOUNDARY,
            _build_attributed_table(POLYGON, features.boundary, name=str),
            styles.apply_outline_style,
        )
        run.outputs.write_table(
            STATIONS, _build_attributed_table(POINT, features.stations, name=str)
        )
        run.outputs.write_table(
            ROADS,
            _build_attributed_table(LINE, features.roads, name=str, highway=str, speed_kmh=float),
        )
        run.outputs.write_table(
            BUILDINGS,
            _build_attributed_table(POLYGON, features.buildings, height_m=float, year_built=int),
        )
        run.outputs.write_table(
            HAZARDS, _build_attributed_table(POINT, features.hazards, name=str, tag=str)
        )
        run.outputs.write_table(WATER, _build_attributed_table(POLYGON, features.water, name=str))
        run.outputs.results |= {
            "STATION_COUNT": len(features.stations),
            "BUILDING_COUNT": len(features.buildings),
            "HAZARD_COUNT": len(features.hazards),
        }


def _build_attributed_table(
    geometry_type: str, rows: extract.WkbRows, **columns: type
) -> FeatureTable:
    """Return `rows` as a WGS 84 table, with an OpenStreetMap attribution column."""
    attributed_rows = [(shape, [*values, attribution.OSM_ATTRIBUTION]) for shape, values in rows]
    return FeatureTable(
        geometry_type, WGS84, columns | {attribution.OSM_FIELD: str}, attributed_rows
    )
