"""Planar geometry, polygon operations and shortest paths around no-fly zones."""

from ..core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
