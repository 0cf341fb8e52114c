"""Read terrain and building heights from ESRI ASCII grids, without a GIS library."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....i18n import tr
from ...core.errors import InputError
from ...model.metrics import PlanMetrics
from .clearance_surface import ElevationGrids, compute_grid_extent
from .elevation_checks import (
    TerrainMetadata,
    Warn,
    parse_vertical_unit_m,
    validate_terrain,
    warn_if_absolute_heights,
)

_MAX_FILE_BYTES = 500_000_000
_DEFAULT_NODATA = -9999.0
_MAX_MAGNITUDE = 1e30  # safely within the range of float32
_HEIGHT_RANGE_M = -500, 9000  # a value outside is a nodata sentinel, or in another unit


def read_ascii_grids(
    metrics: PlanMetrics,
    terrain_path: Path | None,
    buildings_path: Path | None,
    warn: Warn = lambda _: None,
    terrain_unit_m: float | None = None,
    allows_gaps: bool = False,
) -> ElevationGrids:
    """Read the terrain and building grids, resampled to the extent of the plan's routes.

    The grids must be in the problem's CRS. Values are in metres, unless a .prj sidecar or
    `terrain_unit_m` gives another unit.
    """
    (left, bottom, right, top), pixel_m = compute_grid_extent(metrics)
    xs = pixel_m * np.arange(math.floor(left / pixel_m), math.ceil(right / pixel_m) + 1)
    ys = pixel_m * np.arange(math.ceil(top / pixel_m), math.floor(bottom / pixel_m) - 1, -1)
    grids = ElevationGrids(xs[0], ys[0], pixel_m, allows_gaps=allows_gaps)
    if terrain_path:
        minima, maxima, cell_m = _read_extrema(terrain_path, xs, ys)
        metadata = TerrainMetadata(terrain_path.name, cell_m, _read_prj_text(terrain_path))
        terrain = validate_terrain(metadata, minima, maxima, terrain_unit_m, warn)
        warn(f"{terrain_path.name}: {terrain.summary}")
        grids = replace(
            grids, min_terrain_m=terrain.min_elevation_m, max_terrain_m=terrain.max_elevation_m
        )
    if buildings_path:
        grids = replace(grids, buildings_m=_read_building_heights_m(buildings_path, xs, ys, warn))
    return grids


def _read_building_heights_m(path: Path, xs: np.ndarray, ys: np.ndarray, warn: Warn) -> np.ndarray:
    """Return the maximum building height in each pixel between the edges `xs` and `ys`."""
    minima, maxima, _ = _read_extrema(path, xs, ys)
    outliers = [*minima[minima < _HEIGHT_RANGE_M[0]][:1], *maxima[maxima > _HEIGHT_RANGE_M[1]][:1]]
    if outliers:
        message = tr(
            "{name} holds {value:g}, which is not a plausible height in metres. Set it as "
            "NODATA_value."
        )
        raise InputError(message.format(name=path.name, value=outliers[0]))
    heights_m = np.maximum(maxima, 0) * (parse_vertical_unit_m("", _read_prj_text(path)) or 1.0)
    warn_if_absolute_heights(path.name, heights_m, warn)
    return heights_m


def _read_prj_text(path: Path) -> str:
    """Return the text of the .prj sidecar of `path`, or an empty string."""
    sidecars = [path.with_suffix(suffix) for suffix in (".prj", ".PRJ")]
    try:
        raw = b"".join(sidecar.read_bytes() for sidecar in sidecars if sidecar.is_file())
    except OSError as error:
        message = tr("Cannot read {path}: {cause}.", path=error.filename, cause=error.strerror)
        raise InputError(message) from error
    return raw.replace(b"\0", b"").decode("latin-1")


def _read_extrema(
    path: Path, xs: np.ndarray, ys: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the minimum and maximum of each pixel, and the file's cell size in metres.

    `xs` and `ys` are the edges of the pixels.
    """
    values, left, top, cell_m = _read_grid(path)
    minima, maxima = (
        _resample_rows(
            _resample_rows(values, (top - ys) / cell_m, reduce).T, (xs - left) / cell_m, reduce
        ).T
        for reduce in (np.fmin, np.fmax)
    )
    if np.isnan(maxima).all():
        message = tr("{name} has no value near the routes. It must be in the problem's CRS.")
        raise InputError(message.format(name=path.name))
    return minima, maxima, cell_m


def _resample_rows(values: np.ndarray, edges: np.ndarray, reduce: np.ufunc) -> np.ndarray:
    """Return one row per interval of `edges` (fractional row indices), merged by `reduce`."""
    nan_row = np.full((1, values.shape[1]), np.nan, np.float32)
    padded = np.vstack([nan_row, values, nan_row])
    first_rows = np.clip(np.floor(edges[:-1] + 1e-9) + 1, 0, len(padded) - 1).astype(int)
    last_rows = np.clip(np.ceil(edges[1:] - 1e-9), first_rows, len(padded) - 1).astype(int)
    result = padded[first_rows]
    for step in range(1, int((last_rows - first_rows).max()) + 1):
        result = reduce(result, padded[np.minimum(first_rows + step, last_rows)])
    return result


def _read_grid(path: Path) -> tuple[np.ndarray, float, float, float]:
    """Return the grid's values (NaN for nodata), left edge, top edge and cell size."""
    header: dict[str, float] = {}
    try:
        if path.stat().st_size > _MAX_FILE_BYTES:
            raise InputError(tr("{name} is too large. Clip it to the study area.", name=path.name))
        with path.open(encoding="utf-8-sig") as stream:
            while len(tokens := stream.readline().split()) == 2 and tokens[0][0].isalpha():
                header[tokens[0].lower()] = float(tokens[1])
            lines = [np.array(tokens, float), *(np.array(line.split(), float) for line in stream)]
        values = np.concatenate(lines).reshape(int(header["nrows"]), int(header["ncols"]))
        cell_m = header["cellsize"]
        left, bottom = (
            header[f"{axis}llcorner"]
            if f"{axis}llcorner" in header
            else header[f"{axis}llcenter"] - cell_m / 2
            for axis in "xy"
        )
        if not (cell_m > 0 and math.isfinite(cell_m + left + bottom)):
            raise ValueError(cell_m)
    except OSError as error:
        message = tr("Cannot read {path}: {cause}.", path=path, cause=error.strerror)
        raise InputError(message) from error
    except InputError:
        raise
    except (KeyError, ValueError, OverflowError) as error:
        message = tr(
            "{name} is not a whole ESRI ASCII grid with square cells. Make one with gdal_translate "
            "-of AAIGrid."
        )
        raise InputError(message.format(name=path.name)) from error
    values[values == header.get("nodata_value", _DEFAULT_NODATA)] = np.nan
    values = values.clip(-_MAX_MAGNITUDE, _MAX_MAGNITUDE)
    return values.astype(np.float32), left, bottom + len(values) * cell_m, cell_m
