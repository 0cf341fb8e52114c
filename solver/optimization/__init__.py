"""The problem types, each with its constraints, optimizer and bound."""

from ..core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
