"""Parse the command line, run the command, and map its outcome to an exit status."""

from __future__ import annotations

import io
import sys
import time
from argparse import ArgumentParser
from collections.abc import Sequence

from ...solver import InputError, SolverError
from . import assess, check, missions, solve, standby, sweep

EXIT_BAD_INPUT, EXIT_FAILED, EXIT_INTERRUPTED = 2, 3, 130
COMMANDS = {
    "solve": solve,
    "standby": standby,
    "check": check,
    "assess": assess,
    "missions": missions,
    "sweep": sweep,
}


def build_parser() -> ArgumentParser:
    """Return the argument parser, with a subparser for each of `COMMANDS`."""
    parser = ArgumentParser(prog="fire-patrol", description="Plan a fire-patrol drone network.")
    subparsers = parser.add_subparsers(dest="command", required=True)
    for name, module in COMMANDS.items():
        module.add_arguments(subparsers.add_parser(name, help=module.HELP, description=module.HELP))
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command in `arguments` (default: `sys.argv`), and return its exit status."""
    started = time.monotonic()
    options = build_parser().parse_args(arguments)
    options.started = started
    for stream in (sys.stdout, sys.stderr):
        # the console may be unable to encode a station's name
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        return int(COMMANDS[options.command].run_command(options))
    except (InputError, SolverError) as error:
        print(f"fire-patrol: {error}", file=sys.stderr)
        return EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILED
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
