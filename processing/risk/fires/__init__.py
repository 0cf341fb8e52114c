"""Fit a risk map to past fires, and test any map against them."""

from ....solver.core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
