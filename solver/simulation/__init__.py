"""The discrete-event simulation of drones that are dispatched to calls."""

from ..core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
