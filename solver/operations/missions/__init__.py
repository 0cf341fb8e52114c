"""Convert routes into flight paths, with heights and times that keep drones separated."""

from ...core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
