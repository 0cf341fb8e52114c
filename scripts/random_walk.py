"""Run the wizard's monkey test in QGIS desktop under Xvfb: random_walk.py [SEED ...]

It requires dist/fire_patrol.zip.
"""

from __future__ import annotations

import sys

from desktop.launch import run_in_desktop

_ACTION_COUNT = 300
_TIMEOUT_S = 3600

if __name__ == "__main__":
    for seed in sys.argv[1:] or ["1", "2", "3"]:
        run_in_desktop("monkey_test", "en", _TIMEOUT_S, seed=seed, actions=_ACTION_COUNT)
