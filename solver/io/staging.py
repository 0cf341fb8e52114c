"""Write several files atomically: either all are committed, or nothing changes."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...i18n import mark, tr
from ..core.errors import InputError
from .ownership import OutputGuard
from .staging_directory import StagingDirectory
from .write_errors import build_write_error, translate_write_errors

# Stale sidecars of a replaced file would describe, or even restore, its old content.
_STALE_SIDECAR_SUFFIXES = ("-wal", "-shm", ".aux.xml", ".ovr")

# A killed commit leaves this file in each reserved directory.
INCOMPLETE_FILE = "INCOMPLETE RESULTS.txt"
_INCOMPLETE_TEXT = mark(
    "A run was interrupted while it saved its results, so files are missing. Run it again."
)
# These files make a result look complete, so they are removed first and committed last, in this
# order.
_LATE_COMMIT_SUFFIXES = (".shp", ".qgz", ".html", ".pdf", ".json")


class OutputTransaction:
    """Stages files in hidden directories at their destinations, and moves them on `commit`."""

    def __init__(self, guard: OutputGuard) -> None:
        self.guard = guard
        self._reserved: set[Path] = set()
        self._staging_directories: dict[Path, StagingDirectory] = {}
        self._claimed: set[Path] = set()
        self._pending_deletions: set[Path] = set()
        self._created_directories: list[Path] = []
        self.current_path: Path | None = None

    def stage_file(self, destination: str | Path) -> Path:
        """Return the temporary path for `destination`.

        Files written beside that path are committed too.
        """
        path = self.current_path = Path(destination).resolve()
        if path in self._claimed:
            raise InputError(tr("Two outputs go to {path}. Give each its own file.", path=path))
        self._claimed.add(path)
        self.guard.check(path)
        return self.stage_directory(path.parent) / path.name

    def stage_directory(self, destination: str | Path) -> Path:
        """Return the temporary directory whose contents are moved into `destination`."""
        path = Path(destination).resolve()
        self.current_path = (
            self.current_path if self.current_path and self.current_path.parent == path else path
        )
        if path not in self._staging_directories:
            self._create_directory(path)
            self._staging_directories[path] = StagingDirectory(path)
        return self._staging_directories[path].content_path

    def reserve_directory(self, destination: str | Path) -> Path:
        """Like `stage_directory`, but raise `InputError` if another run has reserved it."""
        content_path = self.stage_directory(destination)
        if not self._staging_directories[Path(destination).resolve()].reserve():
            message = tr(
                "Another run is writing to {folder}. Wait until it ends, or choose another folder."
            )
            raise InputError(message.format(folder=destination))
        self._reserved.add(Path(destination).resolve())
        return content_path

    def schedule_deletion(self, path: Path) -> None:
        """Delete the stale output `path` on commit, unless it is an input."""
        path = path.parent.resolve() / path.name
        if path.is_file() and not self.guard.is_input(path):
            self._pending_deletions.add(path)
            if self._staging_directories.keys().isdisjoint(path.parents):
                self.stage_directory(path.parent)

    def has_replacement(self, path: Path) -> bool:
        """Return whether a staged file will replace `path`."""
        path = path.resolve()
        candidates = (
            (directory, staging_directory)
            for directory, staging_directory in self._staging_directories.items()
            if directory in path.parents
        )
        return any(
            (staging_directory.content_path / path.relative_to(directory)).exists()
            for directory, staging_directory in candidates
        )

    def commit(self) -> None:
        """Move the staged files to their destinations, and roll back if any move fails."""
        moves = [
            move
            for destination, staging_directory in self._staging_directories.items()
            for move in _iter_moves(staging_directory.content_path, destination)
        ]
        moves = [(source, target) for source, target in moves if not self._is_user_style(target)]
        moves.sort(key=lambda move: _get_commit_rank(move[1]))
        existing_paths = _list_existing_with_sidecars(
            [*(target for _, target in moves), *self._pending_deletions]
        )
        for path in existing_paths:
            if path in self._pending_deletions or _get_sidecar_owner(path.name):
                self.guard.check_not_input(path)
                self.guard.check_writable(path)
            else:
                self.guard.check(path)
        existing_paths.sort(key=_get_commit_rank, reverse=True)
        backups = [
            (path, self._find_staging_path(path) / f"old-{index}")
            for index, path in enumerate(existing_paths)
        ]
        if len(moves) == 1 and existing_paths == [moves[0][1]]:
            backups = []  # a single replacement is atomic
        markers = [directory / INCOMPLETE_FILE for directory in self._reserved]
        new_markers = [marker for marker in markers if not marker.exists()]
        completed_moves: list[tuple[Path, Path]] = []
        try:
            for marker in new_markers:
                marker.write_text(tr(_INCOMPLETE_TEXT), "utf-8")
            for source, target in backups + moves:
                self.current_path = source if len(completed_moves) < len(backups) else target
                os.replace(source, target)
                completed_moves.append((source, target))
        except BaseException:
            for source, target in reversed(completed_moves):
                os.replace(target, source)
            for marker in new_markers:
                marker.unlink(missing_ok=True)
            raise
        for marker in markers:
            marker.unlink()
        self._created_directories.clear()
        self._remove_empty_directories()

    def discard(self) -> None:
        """Delete the staging directories, and any empty directory created for them."""
        while self._staging_directories:
            self._staging_directories.popitem()[1].close()
        for directory in reversed(self._created_directories):
            with suppress(OSError):
                directory.rmdir()

    def _is_user_style(self, target: Path) -> bool:
        """Return whether `target` is a style file of the user's, which is retained."""
        if target.suffix != ".qml" or target in self._pending_deletions or not target.is_file():
            return False
        return not self.guard.is_replaceable(target)

    def _remove_empty_directories(self) -> None:
        """Remove the directories that the deletions left empty, and their empty ancestors."""
        for directory in {path.parent for path in self._pending_deletions}:
            with suppress(OSError):  # stops at the first non-empty directory
                os.removedirs(directory)

    def _find_staging_path(self, path: Path) -> Path:
        """Return the staging directory of the nearest ancestor of `path` that has one."""
        return next(
            self._staging_directories[directory].path
            for directory in path.parents
            if directory in self._staging_directories
        )

    def _create_directory(self, directory: Path) -> None:
        """Create `directory` and its missing parents, and record them for `discard`."""
        for path in reversed([directory, *directory.parents]):
            if not path.is_dir():
                path.mkdir(exist_ok=True)
                self._created_directories.append(path)


def _get_commit_rank(path: Path) -> int:
    """Return the sort key of `path` in the commit order. `plan.json` is last."""
    if path.name == "plan.json":
        return len(_LATE_COMMIT_SUFFIXES)
    return _LATE_COMMIT_SUFFIXES.index(path.suffix) if path.suffix in _LATE_COMMIT_SUFFIXES else -1


def _iter_moves(source_directory: Path, target_directory: Path) -> Iterator[tuple[Path, Path]]:
    """Yield (source, target) pairs. A directory without an existing target is moved as one."""
    for entry in sorted(os.scandir(source_directory), key=lambda child: child.name):
        source, target = source_directory / entry.name, target_directory / entry.name
        if entry.is_dir() and target.is_dir():
            yield from _iter_moves(source, target)
        elif entry.is_dir() and target.exists():
            raise build_write_error(target, tr("it is not a folder"))
        else:
            yield source, target


def _list_existing_with_sidecars(paths: list[Path]) -> list[Path]:
    """Return those of `paths` that exist, and their sidecars.

    Each directory is listed once: probing every sidecar of thousands of missions would take
    seconds.
    """
    names = defaultdict(set)
    for path in paths:
        names[path.parent].add(path.name)
    sidecars = [
        directory / name
        for directory in names
        for name in os.listdir(directory)
        if _get_sidecar_owner(name) in names[directory]
    ]
    return [path for path in dict.fromkeys(paths + sidecars) if path.exists()]


def _get_sidecar_owner(name: str) -> str | None:
    """Return the name of the file that the sidecar `name` belongs to, or None."""
    return next(
        (name.removesuffix(suffix) for suffix in _STALE_SIDECAR_SUFFIXES if name.endswith(suffix)),
        None,
    )


@contextmanager
def open_transaction(guard: OutputGuard | None = None) -> Iterator[OutputTransaction]:
    """Yield a transaction that is committed on success, and discarded on an exception."""
    staging = OutputTransaction(guard or OutputGuard())
    try:
        with translate_write_errors(lambda: staging.current_path):
            yield staging
            staging.commit()
    finally:
        staging.discard()


def write_text_atomically(path: str | Path, text: str, encoding: str = "utf-8") -> None:
    """Replace `path` atomically. Its content is not checked: the caller has chosen it."""
    guard = OutputGuard()
    guard.allow(Path(path))
    with open_transaction(guard) as staging:
        staging.stage_file(path).write_bytes(text.encode(encoding))
