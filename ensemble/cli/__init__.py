"""The `ensemble` command. Each subcommand is a module that is imported only when it is called.

Many modules: one for each command, and the grammars that `--help` needs without them.
"""

from __future__ import annotations

import argparse
import importlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from ensemble.cli.arguments import parse
from ensemble.errors import BAD_INPUT, FAILED, InputError, RunError, require_posix

_INTERRUPTED = 130


def report(error: InputError | RunError, quiet: bool = False) -> int:
    """Print an error, and return its exit code."""
    if not quiet:
        print(f"error: {error}", file=sys.stderr, flush=True)
    return BAD_INPUT if isinstance(error, InputError) else FAILED


def safe_path() -> dict[str, str]:
    """The variable that keeps a new Python from taking a user's files in the working folder for our modules.

    A clone that is not installed is found only there.
    """
    return {} if Path.cwd() == Path(__file__).resolve().parents[2] else {"PYTHONSAFEPATH": "1"}


def main(argv: Sequence[str] | None = None) -> int:
    # Replicas and Dask tasks fill the cores. BLAS threads on top of them would only fight for them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    argv = list(sys.argv[1:] if argv is None else argv)
    # Hydra's completion script calls `ensemble -sc ...`, as it knows of no subcommands.
    return call(parse(["run", *argv] if argv[:1] in (["-sc"], ["--shell-completion"]) else argv))


def call(arguments: argparse.Namespace, **options: object) -> int:
    """Carry out a command, and return its exit code."""
    try:
        require_posix()
        return int(importlib.import_module(f"ensemble.cli.{arguments.command}").main(arguments, **options))
    except (InputError, RunError) as error:
        return report(error)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except OSError as error:
        return report(RunError(f"{error}. Check the path, its permissions and the free space."))
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return _INTERRUPTED
