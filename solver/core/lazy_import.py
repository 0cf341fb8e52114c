"""Lazy imports: written at the top of a file, but loaded on first attribute access.

QGIS must start fast, and without scipy the plugin must still load, to explain how to install it. So
code that loads with the plugin imports any module that needs scipy or shapely as `from package
import module`, never as `from package.module import name`; and that package sets `__getattr__` to
`make_lazy_getattr(__name__)`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from types import ModuleType
from typing import Any


class LazyModule:
    """A proxy that imports its module on first use. Unlike `LazyLoader`, it is thread-safe."""

    def __init__(self, name: str) -> None:
        self.__name = name
        self.__module: ModuleType | None = None

    def __getattr__(self, attribute: str) -> Any:
        # QGIS hooks `__import__` to track which modules to unload when the plugin is updated.
        self.__module = self.__module or __import__(self.__name, fromlist=["__name__"])
        return getattr(self.__module, attribute)


def make_lazy_getattr(package: str) -> Callable[[str], Any]:
    """Return a `__getattr__` for `package` that gives a `LazyModule` for unloaded submodules."""

    @cache
    def find_submodule(name: str) -> LazyModule:
        """Return a lazy proxy for the public submodule `name`, or raise `AttributeError`."""
        if name.startswith("_") or find_spec(f"{package}.{name}") is None:
            raise AttributeError(f"module '{package}' has no attribute '{name}'")
        return LazyModule(f"{package}.{name}")

    return find_submodule
