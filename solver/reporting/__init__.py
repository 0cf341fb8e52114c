"""Translated text, tables and charts that present plans and their evaluations."""

from ..core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
