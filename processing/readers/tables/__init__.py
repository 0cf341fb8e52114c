"""Read table files, and georeference their rows."""

from ....solver.core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
