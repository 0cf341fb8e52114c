"""Parse a fire service's export into deduplicated incidents in local time."""

from ...core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
