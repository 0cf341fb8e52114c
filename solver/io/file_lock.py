"""Non-blocking file locks. This module is imported lazily, because importing filelock is slow."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path

from filelock import FileLock, Timeout


def try_lock(path: Path, cleanup: ExitStack) -> bool | None:
    """Lock the file `path` until `cleanup` is closed, and return whether that succeeded.

    Return False if the lock has another holder, and None if `path` cannot be locked at all, as on
    some network drives. The file is created if needed, and may remain after the release.
    """
    try:
        cleanup.enter_context(FileLock(path, thread_local=False).acquire(blocking=False))
    except Timeout:
        return False
    except (OSError, NotImplementedError):
        return None
    return True
