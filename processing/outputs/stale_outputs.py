"""Find and delete the outputs of a previous run that must not remain beside a new plan."""

from __future__ import annotations

from pathlib import Path

from osgeo import gdal
from qgis.PyQt.QtGui import QImageReader

from ...solver.core.errors import InputError
from ...solver.io.csv_writer import has_header_prefix
from ...solver.io.ownership import PRODUCT_NAME, has_product_signature
from ...solver.io.problem_file import read_problem, serialize_problem
from ...solver.io.staging import OutputTransaction
from ..gis.gdal_calls import try_gdal_call
from ..gis.output_guard import read_layer_descriptions
from ..gis.raster_metadata import RasterMetadata
from ..readers.raster import InputRaster
from ..risk.indicators.definitions import INDICATOR_LABELS
from . import unreachable_cells
from .layers.titles import LAYER_TITLES
from .project_file import is_unedited_project

RISK_FILE, REJECTED_RUN_DIRECTORY = "risk.tif", "refused"
_RASTER_FILES = (
    RISK_FILE,
    "score.tif",
    *(f"{kind}/{key}.tif" for kind in ("indicators", "grades") for key in INDICATOR_LABELS),
)
_RELEASED_MAP_WIDTH_PX = 1800
_CSV_HEADER_PREFIXES = {"breaks.csv": "indicator,unit,", "capture.csv": "model,auc,"}
RISK_MAP_FILES = (*_RASTER_FILES, *_CSV_HEADER_PREFIXES)


def has_stale_risk_map(directory: Path, risk: InputRaster | None, problem_text: str) -> bool:
    """Return whether `directory` has a risk map that does not belong to the new plan.

    If `risk` is None, the existing map is stale only if problem.json holds another problem than
    `problem_text`. That file is serialized again, because it may have an older version.
    """
    existing_metadata = _read_raster_metadata(directory / RISK_FILE)
    if existing_metadata is None:
        return False
    if risk:
        return existing_metadata != risk.metadata
    problem_path = directory / "problem.json"
    if not problem_path.is_file():
        return False
    try:
        return serialize_problem(read_problem(problem_path)) != problem_text
    except InputError:
        return True


def schedule_risk_map_deletion(staging: OutputTransaction, directory: Path) -> None:
    """Schedule deletion of the risk map in `directory` and of its intermediate files.

    Rasters and CSV files that the plugin did not write are preserved.
    """
    for path in (directory / name for name in _RASTER_FILES):
        if _read_raster_metadata(path) is not None:
            staging.schedule_deletion(path)
            staging.schedule_deletion(path.with_suffix(".qml"))
    for name, header_prefix in _CSV_HEADER_PREFIXES.items():
        if has_header_prefix(directory / name, header_prefix):
            staging.schedule_deletion(directory / name)


def schedule_unreachable_output_deletion(staging: OutputTransaction, directory: Path) -> None:
    """Schedule deletion of the outputs of runs that failed because of unreachable cells."""
    for candidate_directory in (directory, directory / REJECTED_RUN_DIRECTORY):
        paths = [
            candidate_directory / unreachable_cells.CELLS_FILE,
            candidate_directory / unreachable_cells.MAP_FILE,
        ]
        if all(path.is_file() for path in paths):
            for path in paths:
                staging.schedule_deletion(path)
            if candidate_directory != directory:
                schedule_risk_map_deletion(staging, candidate_directory)


def find_unmarked_results(directory: Path) -> list[Path]:
    """Return the previous outputs in `directory` that `OutputGuard` cannot recognize by itself.

    These are an unedited project, and the map and GeoPackage of releases 1 to 3.
    """
    project_path, map_path, geopackage_path = (
        directory / "plan.qgz",
        directory / "map.png",
        directory / "plan.gpkg",
    )
    results = [project_path] if is_unedited_project(project_path) else []
    if has_product_signature(directory / "plan.json"):
        if QImageReader(str(map_path)).size().width() == _RELEASED_MAP_WIDTH_PX:
            results.append(map_path)
        layers = read_layer_descriptions(geopackage_path) if geopackage_path.is_file() else {}
        if (
            "bases" in layers
            and layers.keys() <= LAYER_TITLES.keys()
            and PRODUCT_NAME not in layers.values()
        ):
            results.append(geopackage_path)
    return results


def _read_raster_metadata(path: Path) -> RasterMetadata | None:
    """Return the plugin's metadata from the raster at `path`, or None if it has none."""
    dataset = try_gdal_call(lambda: gdal.Open(str(path))) if path.is_file() else None
    return (
        RasterMetadata.from_dataset(dataset)
        if dataset and RasterMetadata.is_stored_in(dataset)
        else None
    )
