"""A deprecation that our own code causes fails the tests."""

import subprocess
import sys
import warnings

import pytest

GDAL_SCRIPT = """
import numpy
from osgeo import gdal, ogr
from fire_patrol.processing.gis import gdal_calls, grid, rasterization

modes = gdal.GetUseExceptions(), ogr.GetUseExceptions()
grid.create_memory_dataset(numpy.zeros((1, 1)), (0, 1, 0, 0, 0, -1), "", 0)
rasterization._create_memory_layer()
assert gdal_calls.try_gdal_call(gdal.OpenEx, "absent.tif") is None
assert gdal_calls.try_gdal_call(ogr.Open, "absent.gpkg") is None
assert (gdal.GetUseExceptions(), ogr.GetUseExceptions()) == modes == (0, 0)
"""


def warn_from(module_name, category):
    warnings.warn_explicit("deprecated call", category, "module.py", 1, module_name)


@pytest.mark.parametrize("category", [DeprecationWarning, PendingDeprecationWarning, FutureWarning])
@pytest.mark.parametrize("module_name", ["fire_patrol", "fire_patrol.solver.geometry.polygons"])
def test_a_deprecation_in_our_module_is_an_error(module_name, category):
    with pytest.raises(category):
        warn_from(module_name, category)


def test_a_deprecation_inside_a_library_is_not_an_error():
    warn_from("processing.gui.Postprocessing", DeprecationWarning)


def test_gdal_calls_do_not_warn_when_no_exception_mode_was_chosen(tmp_path):
    """Check in a subprocess that GDAL calls do not warn if no exception mode is set.

    QGIS's Processing plugin sets the exception mode in this process.
    """
    result = subprocess.run(
        [sys.executable, "-W", "error::FutureWarning", "-c", GDAL_SCRIPT],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
