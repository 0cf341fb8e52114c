"""The `convertchinese` algorithm: convert a GCJ-02 or BD-09 layer to WGS 84."""

from __future__ import annotations

from ....i18n import mark
from ...gis import parameter as p
from ...parameters import data
from ...readers import china_layer
from ...readers.tables.table_layer import TableOptions
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun

INPUT = p.create_source(
    "INPUT",
    mark("Layer"),
    mark("A layer, or a table with coordinates, from a Chinese web map."),
    p.TABLES,
)
SYSTEM = p.create_enum(
    "SYSTEM",
    mark("Its coordinates are in"),
    mark("This cannot be detected from the data. Ask whoever supplied it."),
    (mark("GCJ-02 (Amap, Tencent)"), mark("BD-09 (Baidu)")),
)
OUTPUT = p.create_sink(
    "OUTPUT",
    mark("Layer in WGS 84"),
    mark("The same features, where GPS would put them."),
    p.ANY_GEOMETRY,
).replace(optional=False)


class ConvertChinese(Algorithm):
    """Removes the coordinate offset of a Chinese web map from a layer."""

    ID = "convertchinese"
    TITLE = mark("Convert from GCJ-02 or BD-09")
    GROUP = "data"
    HELP = mark(
        "Chinese web maps shift coordinates by about 500 m (GCJ-02) or 1,200 m (BD-09): most of a "
        "patrol cell. This takes the shift out. Convert each such layer once, before anything "
        "else."
    )
    PARAMS = (INPUT, SYSTEM, data.ENCODING, OUTPUT)

    def execute(self, run: AlgorithmRun) -> None:
        """Write the input layer converted from the selected Chinese system to WGS 84."""
        layer = run.open_layer(INPUT, table_options=TableOptions(convert_datum=False))
        run.outputs.write_table(OUTPUT, china_layer.convert_layer(layer, run.get_enum(SYSTEM)))
