"""The `fire-patrol` command. It needs no QGIS."""

import os

# Set before numpy is imported: the solver already runs one process per core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from .dispatch import build_parser, main

__all__ = ["build_parser", "main"]
