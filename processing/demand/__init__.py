"""Derive a problem's demand from GIS data: patrol cells, demand points, call sites and zones."""

from ...solver.core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
