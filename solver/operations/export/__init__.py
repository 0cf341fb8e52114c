"""Export missions as ground-station files, with a pilot package per dock or base."""

from ...core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
