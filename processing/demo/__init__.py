"""The demo city, which is entirely synthetic."""

from ...solver.core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
