"""Hidden staging directories, and removal of those whose process has exited.

Each directory has a sibling lock file. The operating system releases the lock when its process
ends, even if it is killed.
"""

from __future__ import annotations

import os
import shutil
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path

from . import file_lock

_PREFIX, _SUFFIX_LENGTH = ".fire-patrol-", 8
_RESERVATION_FILE = "reserved"


class StagingDirectory:
    """A locked, hidden directory. `content_path` holds the files to move to `destination`."""

    def __init__(self, destination: Path) -> None:
        self.path = destination / f"{_PREFIX}{uuid.uuid4().hex[:_SUFFIX_LENGTH]}"
        self.content_path = self.path / "new"
        self._cleanup = ExitStack()
        # Lock before mkdir, so that a directory whose lock is free is certainly abandoned.
        self._has_lock = file_lock.try_lock(_get_lock_path(self.path), self._cleanup)
        try:
            self.content_path.mkdir(parents=True)
        except OSError:
            self.close()
            raise
        self._prune_siblings()

    def reserve(self) -> bool:
        """Request exclusive use of the destination. Return False if an active run holds it."""
        (self.path / _RESERVATION_FILE).touch()
        return not any(os.path.exists(path / _RESERVATION_FILE) for path in self._prune_siblings())

    def close(self) -> None:
        """Delete the directory, and release its lock."""
        shutil.rmtree(self.path, ignore_errors=True)
        self._cleanup.close()
        _remove_directory(self.path)

    def _prune_siblings(self) -> list[Path]:
        """Delete the destination's abandoned staging directories, and return the active ones.

        A directory whose lock cannot be tested is neither deleted nor returned.
        """
        if not self._has_lock:  # filelock 3 reports a file system without locks as contention
            return []
        active_paths = []
        for path in list(self.path.parent.glob(_PREFIX + "[0-9a-f]" * _SUFFIX_LENGTH)):
            if path == self.path or not path.is_dir():
                continue
            with ExitStack() as cleanup:
                is_abandoned = file_lock.try_lock(_get_lock_path(path), cleanup)
            if is_abandoned:
                _remove_directory(path)
            elif is_abandoned is not None:
                active_paths.append(path)
        return active_paths


def _get_lock_path(directory: Path) -> Path:
    """Return the path of the `.lock` file that is a sibling of `directory`."""
    return directory.with_name(f"{directory.name}.lock")


def _remove_directory(directory: Path) -> None:
    """Delete `directory` and its lock file, ignoring errors."""
    shutil.rmtree(directory, ignore_errors=True)
    with suppress(OSError):
        _get_lock_path(directory).unlink()
