"""Analyses that re-solve a problem with modified parameters."""

from ..core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
