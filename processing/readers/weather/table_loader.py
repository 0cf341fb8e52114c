"""Open a weather input, which is a file in any supported format or a layer."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ....i18n import tr
from ....solver import InputError
from ....solver.readers.errors import DEFAULT_MAX_FILE_MB, check_file_size, convert_read_errors
from ....solver.readers.tables.text_table import TextTable
from ...gis.feedback import Feedback
from .. import layer_loader
from ..sources.feature_source import MapLayerSource
from ..sources.snapshots import DataSourceUri, FeatureFilter, LayerSnapshot
from ..tables.table_file import TABLE_SUFFIXES, read_table
from .epw import read_epw
from .open_meteo import is_open_meteo, parse_open_meteo
from .options import WeatherImportOptions
from .quantities import WIND
from .weather_table import RawWeatherTable

FILE_SUFFIXES = (*TABLE_SUFFIXES, ".epw", ".gz", ".zip")


def open_weather_table(
    item: LayerSnapshot | DataSourceUri, options: WeatherImportOptions, log: Feedback
) -> RawWeatherTable:
    """Return the weather table of `item`.

    A layer that matches its file is read from the file, because QGIS does not handle title rows.
    """
    is_file = item.path.suffix.lower() in FILE_SUFFIXES and item.path.is_file()
    with ExitStack() as exit_stack:
        if isinstance(item, DataSourceUri):
            if is_file and item.is_file and item.selection == FeatureFilter():
                return _read_weather_file(
                    layer_loader.decompress_if_gzipped(item.path, exit_stack), options, log
                )
            item = layer_loader.load_layer(item, exit_stack)
        if not (is_file and item.matches_file):
            source = MapLayerSource(item.name, item.crs, item.fields, item)
            return _build_weather_table(layer_loader.to_text_table(source, log))
        layer_options = replace(
            options,
            encoding=item.encoding or options.encoding,
            sheet=options.sheet or item.sublayer_name,
        )
        weather_table = _read_weather_file(
            layer_loader.decompress_if_gzipped(item.path, exit_stack), layer_options, log
        )
        has_same_width = len(item.fields) == len(weather_table.table.columns)
        return replace(
            weather_table,
            aliases=dict(zip(item.fields, weather_table.table.columns, strict=True))
            if has_same_width
            else {},
        )


def _read_weather_file(path: Path, options: WeatherImportOptions, log: Feedback) -> RawWeatherTable:
    """Read the EPW file or the table at `path`."""
    wind_column = options.columns.get(WIND.key, "").casefold()

    def is_header(cells: Sequence[str]) -> bool:
        """Return whether `cells` contain the user's wind column or a wind speed column name."""
        return bool(wind_column and wind_column in map(str.casefold, cells)) or any(
            map(WIND.score_name, cells)
        )

    check_file_size(path, DEFAULT_MAX_FILE_MB)
    with convert_read_errors(path):
        if epw_table := read_epw(path):
            return epw_table
        encoding = options.encoding or _get_degree_sign_encoding(path.read_bytes())
    return _build_weather_table(read_table(path, is_header, log, encoding, options.sheet))


def _get_degree_sign_encoding(raw: bytes) -> str:
    """Return the encoding in which the only non-ASCII character of `raw` is "°", or else "".

    That is too little text for detection: "°C" in Windows-1252 is also an ideograph in GBK.
    """
    encodings = (name for name in ("cp1252", "gbk") if raw.replace("°".encode(name), b"").isascii())
    return next(encodings, "")


def _build_weather_table(table: TextTable) -> RawWeatherTable:
    """Wrap `table`, with any Open-Meteo metadata. Raise `InputError` if it has no rows."""
    weather_table = parse_open_meteo(table) if is_open_meteo(table) else RawWeatherTable(table)
    if not len(weather_table.table):
        raise InputError(tr("The table has no rows below its column names."))
    return weather_table
