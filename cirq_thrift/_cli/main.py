"""The entry point of the command, which runs a subcommand and reports its failures.

Warnings, and errors that are the input's fault, are printed as one line each, without a traceback.
"""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence

from cirq_thrift._cli.parser import parse

_OUTPUT_CLOSED = 1
_BAD_INPUT = 2
_INTERRUPTED = 130
"""The status that shells give a command stopped by Ctrl-C: 128 plus the number of SIGINT."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand and return its exit status."""
    args = parse(argv)
    try:
        from cirq_thrift._cli import commands

        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            getattr(commands, args.command)(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes stdout again at exit, which would fail in the same way.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _OUTPUT_CLOSED
    except (ValueError, OSError, ArithmeticError, MemoryError) as error:
        _say("error", error)
        _say_notes(error)
        return _BAD_INPUT
    except KeyboardInterrupt as interrupt:
        _say_notes(interrupt)
        return _INTERRUPTED
    return 0


def _say_notes(error: BaseException) -> None:
    """Print the notes attached to an error, such as where a failed run's shots are kept."""
    for note in getattr(error, "__notes__", ()):
        _say("note", note)


def _say(level: str, message: object) -> None:
    """Print a message to stderr, on one line."""
    print(f"cirq-thrift: {level}: {' '.join(str(message).split())}", file=sys.stderr)
