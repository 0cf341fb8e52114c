"""run.py [TABLE ...]: run benchmarks, and write their tables into docs/benchmarks.md.

Run it on an otherwise idle machine.
"""

from __future__ import annotations

import importlib
import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TABLES = (
    "solver_table",
    "published",
    "baselines",
    "stages",
    "heuristics",
    "miqcp",
    "study",
    "risk",
    "budget",
    "later_fires",
    "standby",
    "weather",
    "missions",
    "gis",
    "limits",
    "incidents",
)


def main(names: list[str]) -> None:
    """Run the benchmark modules `names`, or all, and replace their sections of the page."""
    page = ROOT / "docs" / "benchmarks.md"
    for name in names or TABLES:
        text = importlib.import_module(name).run()
        before, marker, rest = page.read_text("utf-8").partition(f"<!-- {name} -->\n")
        page.write_text(f"{before}{marker}{text}\n{rest[rest.index('<!-- end -->') :]}", "utf-8")


os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(ROOT / ".envs" / "rivals"))
if __name__ == "__main__":
    main(sys.argv[1:])
