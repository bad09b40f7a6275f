"""The entry point: one line for every failure that is the input's fault."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence

from cirq_thrift._cli.parser import make_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand and return its exit status."""
    args = make_parser().parse_args(argv)
    try:
        from cirq_thrift._cli import commands

        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            getattr(commands, args.command)(args)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, TypeError, OSError, ArithmeticError, MemoryError) as error:
        _say("error", error)
        _say_notes(error)
        return 2
    except KeyboardInterrupt as interrupt:
        _say_notes(interrupt)
        return 130
    return 0


def _say_notes(error: BaseException) -> None:
    """Such as where the shots of a failed run are kept."""
    for note in getattr(error, "__notes__", ()):
        _say("note", note)


def _say(level: str, message: object) -> None:
    print(f"cirq-thrift: {level}: {' '.join(str(message).split())}", file=sys.stderr)
