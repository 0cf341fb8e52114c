"""Daily operations of a plan: the fleet, the timetable and the missions."""

from ..core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
