"""A child process whose output is read without blocking, and which never outlives the plugin."""

from __future__ import annotations

import os
import queue
import signal

# The solver and pip are child processes, always run from a list of arguments and never a shell.
import subprocess  # nosec B404
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import IO, Any

_POLL_INTERVAL_S = 0.05
_running_processes: set[ChildProcess] = set()


class ChildProcess:
    """A subprocess with line-based pipes. Leaving its `with` block kills the process tree."""

    def __init__(self, command: Sequence[str], environment: Mapping[str, str]) -> None:
        # POSIX: a new process group, so that kill() includes descendants. Windows: no console
        # window.
        platform_options: dict[str, Any] = {"start_new_session": True}
        if sys.platform == "win32":
            platform_options = {"creationflags": subprocess.CREATE_NO_WINDOW}
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(  # nosec B603
            command, stdin=pipe, stdout=pipe, stderr=pipe, env=environment, **platform_options
        )
        self._stdout_lines: queue.Queue[str | None] = queue.Queue()
        self._stderr_lines: deque[str | None] = deque(maxlen=12)
        self._readers = [
            threading.Thread(target=_read_stream, args=pair, daemon=True)
            for pair in (
                (self._process.stdout, self._stdout_lines.put),
                (self._process.stderr, self._stderr_lines.append),
            )
        ]
        for reader in self._readers:
            reader.start()
        _running_processes.add(self)

    def __enter__(self) -> ChildProcess:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def send_line(self, line: str) -> None:
        """Write `line` to the process's stdin."""
        # if the process has exited, iter_lines() detects it at EOF
        with suppress(OSError, ValueError):
            if self._process.stdin:
                self._process.stdin.write(line.encode() + b"\n")
                self._process.stdin.flush()

    def iter_lines(self, on_poll: Callable[[], None]) -> Iterator[str]:
        """Yield stdout lines until EOF.

        `on_poll` is called at least every `_POLL_INTERVAL_S`, and may raise.
        """
        while True:
            on_poll()
            with suppress(queue.Empty):
                line = self._stdout_lines.get(timeout=_POLL_INTERVAL_S)
                if line is None:
                    return
                yield line

    def wait_for_exit(self) -> tuple[int, str]:
        """Return the exit status and the last stderr lines. Call it after stdout has ended.

        Kills the process if it has not exited within 2 seconds.
        """
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(2)
        self.kill()
        self._readers[1].join(1)
        return self._process.returncode, "\n".join(line for line in self._stderr_lines if line)

    def kill(self) -> None:
        """Kill the process and its descendants. Idempotent."""
        if self not in _running_processes:
            return
        _running_processes.discard(self)
        with suppress(OSError):
            if sys.platform != "win32":
                os.killpg(self._process.pid, signal.SIGKILL)
            elif self._process.poll() is None:
                taskkill_path = os.path.join(
                    os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "taskkill.exe"
                )
                command = [taskkill_path, "/F", "/T", "/PID", str(self._process.pid)]
                subprocess.run(  # nosec B603
                    command,
                    capture_output=True,
                    creationflags=subprocess.CREATE_NO_WINDOW,
                    check=False,
                )
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            if self._process.stdin:
                self._process.stdin.close()


def kill_child_processes() -> None:
    """Kill every `ChildProcess` that is still running."""
    for child in list(_running_processes):
        child.kill()


def _read_stream(stream: IO[bytes], on_line: Callable[[str | None], None]) -> None:
    """Pass each decoded line of `stream` to `on_line`, then None at EOF."""
    with stream:
        for line in stream:
            on_line(line.decode("utf-8", "replace").rstrip())
    on_line(None)
