"""Outputs derived from a plan: layers, missions, the report and the output directory."""

from ...solver.core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
