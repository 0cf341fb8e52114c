"""The `stationcoverage` indicator algorithm."""

from __future__ import annotations

from ....i18n import mark
from ...parameters import data
from ...readers import study_area
from ...risk.indicators import coverage, definitions, from_vectors
from ..common.algorithm_run import AlgorithmRun
from .indicator import IndicatorAlgorithm


class StationCoverage(IndicatorAlgorithm):
    """Computes the travel time, or without roads the distance, from the nearest station."""

    ID = "stationcoverage"
    KEY = definitions.COVERAGE
    HELP = mark(
        "Minutes from the nearest fire station over the roads or, without roads, metres in a "
        "straight line. Stations just outside the study area count too. One-way streets and turn "
        "bans are ignored."
    )
    DATA_PARAMS = (data.STATIONS,)
    INDICATOR_PARAMS = (
        data.STATIONS,
        data.STATION_NAME_FIELD,
        data.ROADS,
        data.ROAD_SPEED_FIELD,
        data.ROAD_SPEED,
        data.SNAP_DISTANCE,
        data.STATION_MARGIN,
    )

    def compute_indicator(
        self, run: AlgorithmRun, area: study_area.StudyArea
    ) -> from_vectors.Indicator:
        """Compute the fire stations' coverage of `area`, by road if roads are given."""
        stations, roads = run.open_layer(data.STATIONS), None
        if run.is_set(data.ROADS):
            speed_options = run.get_string(data.ROAD_SPEED_FIELD), run.get_value(data.ROAD_SPEED)
            roads = coverage.RoadNetwork(
                run.open_layer(data.ROADS), *speed_options, run.get_value(data.SNAP_DISTANCE)
            )
        name_field, margin_m = (
            run.get_string(data.STATION_NAME_FIELD),
            run.get_value(data.STATION_MARGIN),
        )
        return coverage.compute_station_coverage(stations, name_field, roads, area, margin_m)
