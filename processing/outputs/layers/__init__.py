"""Feature tables of a plan, and their layer styles."""

from ....solver.core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
