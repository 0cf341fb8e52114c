"""The `importpoints` algorithm: convert a table with coordinates to a point layer."""

from __future__ import annotations

from ....i18n import mark, tr
from ....solver.readers.errors import check_file_size, prefix_errors
from ...gis import parameter as p
from ...gis.table import POINT, FeatureTable, infer_field_type
from ...parameters import data
from ...readers.tables.table_file import read_table
from ...readers.tables.table_layer import TableOptions, georeference_table
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun

INPUT = p.create_file(
    "INPUT",
    mark("Table"),
    mark("A CSV, XLSX or JSON file with coordinates."),
    "*.csv *.tsv *.txt *.xlsx *.xlsm *.xls *.ods *.json",
)
CRS = p.create_crs(
    "CRS", mark("CRS of the coordinates"), mark("Needed only if they are not degrees of WGS 84.")
)
SHEET = p.create_string(
    "SHEET", mark("Sheet"), mark("Unset, all the sheets with coordinates are read."), advanced=True
)
X_FIELD = p.create_string(
    "X_FIELD",
    mark("X column"),
    mark(
        "Longitude or easting, or the one column that holds both coordinates. Unset, it is "
        "detected."
    ),
    advanced=True,
)
Y_FIELD = p.create_string(
    "Y_FIELD", mark("Y column"), mark("Latitude or northing. Unset, it is detected."), advanced=True
)
SWAP = p.create_boolean(
    "SWAP",
    mark("Swap X and Y"),
    mark("For swapped axes that cannot be told from the values."),
    advanced=True,
)
OUTPUT = p.create_sink(
    "OUTPUT", mark("Points"), mark("A point for each row that has a position."), p.POINTS
).replace(optional=False)


class ImportPoints(Algorithm):
    """Reads points from a CSV, spreadsheet or JSON table, detecting its layout."""

    ID = "importpoints"
    TITLE = mark("Import points from a table")
    GROUP = "data"
    HELP = mark(
        "Reads a CSV, XLSX or JSON table in any usual layout. UTF-8, UTF-16, GBK, Windows-1252 and "
        "the system's code page need no setting. Positions may be two columns named in one of "
        "several languages, one cell with both, WKT, or degrees, minutes and seconds. Rows without "
        "a position are counted and named."
    )
    PARAMS = (INPUT, CRS, data.ENCODING, SHEET, X_FIELD, Y_FIELD, SWAP, data.MAX_FILE_MB, OUTPUT)
    NUMERIC_OUTPUTS = {
        "POINT_COUNT": mark("Number of points"),
        "SKIPPED_COUNT": mark("Rows without a position"),
    }

    def execute(self, run: AlgorithmRun) -> None:
        """Write a table file's rows as a point layer, counting those without a position."""
        path = run.get_path(INPUT)
        table_options = TableOptions(
            run.get_crs(CRS), run.get_string(X_FIELD), run.get_string(Y_FIELD), run.get_value(SWAP)
        )
        with prefix_errors(path.name):
            check_file_size(path, run.get_value(data.MAX_FILE_MB))
            table = read_table(
                path,
                table_options.is_header,
                run.log,
                run.get_string(data.ENCODING),
                run.get_string(SHEET),
            )
            points = georeference_table(table, path.name, table_options, run.log)
        indices = range(len(points.fields))
        columns = {
            name: infer_field_type(points.columns[i]) for i, name in enumerate(points.fields)
        }
        rows = [(geometry, values) for _, geometry, values in points.iter_rows(indices)]
        run.log.info(tr("{name}: {count:,} point(s).", name=path.name, count=len(rows)))
        run.outputs.write_table(OUTPUT, FeatureTable(POINT, points.crs, columns, rows))
        run.outputs.results |= {
            "POINT_COUNT": len(rows),
            "SKIPPED_COUNT": len(points.missing_row_numbers),
        }
