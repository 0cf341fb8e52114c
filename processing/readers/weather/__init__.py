"""Read hourly weather from any table, in the solver's units and in local time."""

from ....solver.core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
