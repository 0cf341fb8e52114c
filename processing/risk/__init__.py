"""Build indicators, grade them, and combine them into risk levels."""

from ...solver.core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
