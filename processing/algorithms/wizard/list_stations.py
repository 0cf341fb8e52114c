"""List the stations as the solver will see them, so that they can be selected beforehand."""

from __future__ import annotations

from ....i18n import mark
from ...gis import parameter as p
from ...gis.table import POINT, FeatureTable
from ...outputs.layers import cell_tables
from ...parameters import data, planning
from ...readers import stations
from ..common.algorithm import Algorithm
from ..common.algorithm_run import AlgorithmRun

OUTPUT = p.create_sink("OUTPUT", data.STATIONS.label, data.STATIONS.help, p.POINTS)


class ListStations(Algorithm):
    """Writes each station's id and name, and whether it is near enough to be a base."""

    ID = "liststations"
    TITLE = data.STATIONS.label
    GROUP = "data"
    HELP = mark("Lists the stations, and marks those that are near enough to be bases.")
    PARAMS = (
        data.AREA,
        data.STATIONS,
        data.STATION_NAME_FIELD,
        planning.BASE_MARGIN,
        *data.GRID,
        data.ENCODING,
        OUTPUT,
    )

    def execute(self, run: AlgorithmRun) -> None:
        """Write all stations as points, with `near` set to 1 for the candidate bases."""
        area = run.read_study_area()
        layer = run.open_layer(data.STATIONS)
        all_stations = stations.read_stations(
            layer, area.crs, run.get_string(data.STATION_NAME_FIELD)
        )
        margin_param = planning.BASE_MARGIN
        candidates = set(
            stations.select_nearby_stations(
                layer, all_stations, area.shape, run.get_value(margin_param), margin_param.name
            )
        )
        rows = [
            (
                cell_tables.to_point_wkb(station),
                [station.id, station.label, int(station in candidates)],
            )
            for station in all_stations
        ]
        run.outputs.write_table(
            OUTPUT, FeatureTable(POINT, area.crs, {"id": str, "name": str, "near": int}, rows)
        )
