"""What the commands share: parsing, and turning errors into one message and status 2."""

import functools
import io
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import tyro

from asc_gym import __version__
from asc_gym.errors import AscError

_Options = TypeVar("_Options")
_STYLE = (tyro.conf.OmitArgPrefixes, tyro.conf.FlagCreatePairsOff, tyro.conf.DisallowNone)


@dataclass(frozen=True)
class WorkerFlags:
    jobs: int | None = None
    """Local processes; by default one per core."""
    scheduler: str | None = None
    """Use the Dask cluster at this address instead, such as tcp://127.0.0.1:8786."""


def parse(options: type[_Options], arguments: Sequence[str] | None, default: Any = tyro.MISSING_NONPROP) -> _Options:
    """`--help` prints the options' `short_help`, if they have one, and `--help-all` every flag."""
    given = list(sys.argv[1:] if arguments is None else arguments)
    short_help = getattr(options, "short_help", None) if {"-h", "--help"} & set(given) else None
    if answer := f"asc-gym {__version__}" if "--version" in given else short_help:
        print(answer.strip(), flush=True)
        raise SystemExit(0)
    return tyro.cli(options, args=["--help"] if "--help-all" in given else given, default=default, config=_STYLE)


def command(run: Callable[[Sequence[str] | None], None]) -> Callable[..., None]:
    @functools.wraps(run)
    def main(arguments: Sequence[str] | None = None) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
            sys.stdout.reconfigure(errors="backslashreplace")  # on Windows, a pipe or file has a narrow code page
        try:
            run(arguments)
            sys.stdout.flush()
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (AscError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            raise SystemExit(2) from None
        except KeyboardInterrupt as interrupt:
            print("\ninterrupted", *interrupt.args, sep="; ", file=sys.stderr)
            raise SystemExit(130) from None

    return main


def refuse_flags(arguments: Sequence[str] | None, names: Sequence[str], fixed_by: str) -> None:
    """Looks at the command line itself, because a flag that repeats its default leaves no trace in the options."""
    for argument in sys.argv[1:] if arguments is None else arguments:
        if (flag := argument.split("=")[0].replace("_", "-")) in [f"--{name}" for name in names]:
            raise AscError(f"{flag} would have no effect, because {fixed_by} fixes the scenarios")
