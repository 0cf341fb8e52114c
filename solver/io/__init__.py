"""File input and output: problems, plans, presets, CSV, and atomic multi-file writes."""

from ..core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
