"""The problem and plan types, and the quantities derived from them without a search."""

from ..core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
