"""What the commands share: parsing, and turning errors into one message and status 2."""

import contextlib
import functools
import io
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

import tyro

from asc_gym import __version__
from asc_gym.errors import AscError
from asc_gym.tasks import present_id, task_of

_Options = TypeVar("_Options")
_STYLE = (tyro.conf.OmitArgPrefixes, tyro.conf.FlagCreatePairsOff, tyro.conf.DisallowNone)
_STATUS_ERROR = 2
_STATUS_INTERRUPTED = 130  # as shells report Ctrl-C


@dataclass(frozen=True)
class WorkerFlags:
    jobs: int | None = None
    """Local processes; by default one per core."""
    scheduler: str | None = None
    """Use the Dask cluster at this address instead, such as tcp://127.0.0.1:8786."""


@contextlib.contextmanager
def plain_interrupts() -> Iterator[None]:
    """Let Ctrl-C raise KeyboardInterrupt. Numba wraps one that arrives as a kernel returns in SystemErrors."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise


def parse(options: type[_Options], arguments: Sequence[str] | None, default: Any = tyro.MISSING_NONPROP) -> _Options:
    """Return the dataclass `options`, filled from the arguments. A flag that is not given comes from `default`.

    `--help` prints the options' `short_help`, if they have one, and `--help-all` every flag.
    """
    given = _command_line(arguments)
    if "--version" in given:
        _print_and_exit(f"asc-gym {__version__}")
    short_help = getattr(options, "short_help", None)
    asks_for_help = "-h" in given or "--help" in given
    if asks_for_help and short_help:
        _print_and_exit(short_help)
    if "--help-all" in given:
        given = ["--help"]  # tyro's own help lists every flag
    _refuse_replaced_id(given)
    return tyro.cli(options, args=given, default=default, config=_STYLE)


def _refuse_replaced_id(arguments: list[str]) -> None:
    """Say which id took the place of an old one. tyro would only list the choices."""
    for argument in arguments:
        env_id = argument.removeprefix("--env=")
        if present_id(env_id) != env_id:
            task_of(env_id)


def command(run: Callable[[Sequence[str] | None], None]) -> Callable[..., None]:
    """Decorate a command's `main`, so that a user's error or Ctrl-C ends it with one message and no traceback."""

    @functools.wraps(run)
    def main(arguments: Sequence[str] | None = None) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
            sys.stdout.reconfigure(errors="backslashreplace")  # on Windows, a pipe or file has a narrow code page
        try:
            with plain_interrupts():
                run(arguments)
            sys.stdout.flush()
        except BrokenPipeError:
            # The reader, such as `head`, has seen enough. Python flushes once more at exit, which must not fail.
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, sys.stdout.fileno())
        except (AscError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            raise SystemExit(_STATUS_ERROR) from None
        except KeyboardInterrupt as interrupt:
            print("\ninterrupted", *interrupt.args, sep="; ", file=sys.stderr)
            raise SystemExit(_STATUS_INTERRUPTED) from None

    return main


def refuse_flags(arguments: Sequence[str] | None, names: Sequence[str], fixed_by: str) -> None:
    """Refuse each of the flags `names` if it was typed, because the flag `fixed_by` fixes the scenarios.

    This reads the command line itself, since a flag that repeats its default leaves no trace in the options.
    """
    refused = [f"--{name}" for name in names]
    for argument in _command_line(arguments):
        typed, _, _ = argument.partition("=")
        flag = typed.replace("_", "-")
        if flag in refused:
            raise AscError(f"{flag} would have no effect, because {fixed_by} fixes the scenarios")


def _command_line(arguments: Sequence[str] | None) -> list[str]:
    """Return the arguments as a list. None stands for those of this process."""
    if arguments is None:
        return sys.argv[1:]
    return list(arguments)


def _print_and_exit(text: str) -> NoReturn:
    print(text.strip(), flush=True)
    raise SystemExit(0)
