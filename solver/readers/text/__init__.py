"""Parsers for free-form text: encodings, numbers, dates, coordinates and names."""

from ...core.lazy_import import make_lazy_getattr

__getattr__ = make_lazy_getattr(__name__)
