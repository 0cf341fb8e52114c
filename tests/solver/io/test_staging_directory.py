"""A live run's staging directory is never removed, and a dead run's is."""

import errno
import subprocess
import sys
from contextlib import closing

import filelock
import pytest

from fire_patrol.solver.io.staging_directory import StagingDirectory

RESERVE_SCRIPT = """
import pathlib, sys
from fire_patrol.solver.io.staging_directory import StagingDirectory
directory = StagingDirectory(pathlib.Path(sys.argv[1]))
assert directory.reserve()
print(directory.path.name, flush=True)
sys.stdin.read()
"""


def test_directory_is_retained_until_its_process_is_killed(tmp_path):
    command, pipe = [sys.executable, "-c", RESERVE_SCRIPT, tmp_path], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as process:
        other_path = tmp_path / process.stdout.readline().strip()
        with closing(StagingDirectory(tmp_path)) as directory:
            assert not directory.reserve()
        assert (other_path / "new").is_dir()
        process.kill()
    with closing(StagingDirectory(tmp_path)) as directory:
        assert not other_path.exists()
        assert directory.reserve()
    assert list(tmp_path.iterdir()) == []


def test_run_in_the_same_process_counts_as_active(tmp_path):
    with (
        closing(StagingDirectory(tmp_path)) as first,
        closing(StagingDirectory(tmp_path)) as second,
    ):
        assert (first.reserve(), second.reserve()) == (True, False)
        assert first.content_path.is_dir()
    assert list(tmp_path.iterdir()) == []


@pytest.mark.filterwarnings("ignore:flock not supported")
@pytest.mark.parametrize("error_number", [errno.ENOLCK, errno.ENOSYS])
def test_live_directory_is_retained_on_a_file_system_without_locks(
    tmp_path, monkeypatch, error_number
):
    def fail_to_lock(*_):
        raise OSError(error_number, "no locks")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", fail_to_lock)
    with (
        closing(StagingDirectory(tmp_path)) as first,
        closing(StagingDirectory(tmp_path)) as second,
    ):
        assert second.reserve()
        assert first.content_path.is_dir()
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("error", [filelock.Timeout("lock"), NotImplementedError()])
def test_lock_errors_of_filelock_3_neither_block_a_run_nor_delete_another(
    tmp_path, monkeypatch, error
):
    def fail_to_lock(*_, **__):
        raise error

    monkeypatch.setattr(filelock.FileLock, "acquire", fail_to_lock)
    with (
        closing(StagingDirectory(tmp_path)) as first,
        closing(StagingDirectory(tmp_path)) as second,
    ):
        assert (first.reserve(), second.reserve()) == (True, True)
        assert first.content_path.is_dir()
