"""Exceptions, validated settings and lazy imports, used by all other packages."""
