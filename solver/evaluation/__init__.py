"""All metrics that are shown to the user, computed once from the daily schedule."""

from ..core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
