"""Transform between a problem's CRS and WGS 84 longitude and latitude."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Any

from ...solver import InputError, Problem
from ...solver.core.lazy_import import LazyModule


def build_to_degrees(problem: Problem) -> Any:
    """Return a function from (x, y) in the problem's CRS to (longitude, latitude)."""
    transformer = _create_transformer(problem)
    return lambda xy: transformer.transform(*xy)


def build_from_degrees(problem: Problem) -> Any:
    """Return a function from (longitude, latitude) to (x, y) in the problem's CRS."""
    transformer = _create_transformer(problem)
    return lambda lon_lat: transformer.transform(*lon_lat, direction="INVERSE")


def _create_transformer(problem: Problem) -> Any:
    """Return a pyproj transformer to WGS 84. Raise `InputError` unless the CRS is in metres."""
    proj_data_directory = Path(sys.base_prefix, "share", "proj")
    if proj_data_directory.is_dir() and "PROJ_LIB" not in os.environ:
        # From inside a virtual environment, the system's pyproj does not find its own data.
        os.environ.setdefault("PROJ_DATA", str(proj_data_directory))
    pyproj = LazyModule("pyproj")  # it reads PROJ_DATA on import

    try:
        crs = pyproj.CRS(problem.crs)
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or crs.axis_info[0].unit_name != "metre":
        raise InputError(f"The problem's 'crs' is '{problem.crs}', not a known CRS in metres.")
    return pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
