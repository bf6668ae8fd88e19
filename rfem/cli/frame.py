"""Reads the command line, starts the ranks, runs a command and turns its end into a status."""

from __future__ import annotations

import argparse
import importlib
import io
import logging
import os
import signal
import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, NoReturn

import rfem
from rfem import runtime
from rfem.cli import failures, launch, options
from rfem.errors import InputError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@dataclass(frozen=True)
class Command:
    """A command's line in the help, and how it uses ranks.

    Attributes:
        collective: All ranks run it. Otherwise rank 0 does, and the others leave.
        every_core: It starts a rank on each core unless told otherwise.
    """

    summary: str
    collective: bool = False
    every_core: bool = False


COMMANDS = {
    "check": Command("show the case as understood, with a picture and the expected cost"),
    "fos": Command("find the factor of safety at the mean properties", collective=True),
    "run": Command("run, resume or extend a study", collective=True, every_core=True),
    "view": Command("look at a study's slides and fields in 3-D"),
    "report": Command("write a study's report as one HTML file"),
    "fields": Command("print the random properties at given points"),
    "fit": Command("estimate a soil's statistics from site data"),
    "plan": Command("find where to drill next", collective=True),
    "design": Command("find the design that reaches a target reliability", collective=True),
    "examples": Command("list the example cases, or copy them to a folder"),
}


class Parser(argparse.ArgumentParser):
    """Raises its errors, so that one rank prints them."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def parse(argv: list[str]) -> argparse.Namespace:
    """The arguments. Only the module of the command that they name is imported."""
    parser = Parser(prog="rfem", description=rfem.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"rfem {rfem.__version__}")
    _add_ranks(parser, default=None)
    commands = parser.add_subparsers(
        dest="command", metavar="COMMAND", title="commands", required=True
    )
    chosen = next((word for word in argv if word in COMMANDS), None)
    for name, command in COMMANDS.items():
        description = command.summary[0].upper() + command.summary[1:] + "."
        subparser = commands.add_parser(
            name, help=command.summary, description=description, allow_abbrev=False
        )
        if name == chosen:
            importlib.import_module(f"rfem.cli.{name}").add_arguments(subparser)
            _add_ranks(subparser, default=argparse.SUPPRESS, shown=command.collective)
    if not argv:
        parser.print_help(sys.stderr)
    return parser.parse_args(argv)


def main(argv: list[str] | None = None) -> int:
    """Run a command and return its exit status."""
    argv = sys.argv[1:] if argv is None else argv
    ending = None
    try:
        comm = runtime.world() if runtime.launched_size() else None
        _set_up_output(speaks=comm is None or comm.rank == 0)
        if comm is not None and comm.size > 1:
            ending = comm.Dup()
        arguments = parse(argv)
        command = COMMANDS[arguments.command]
        if comm is None:
            _start_ranks(command, arguments, argv)
        elif arguments.ranks not in (None, comm.size):
            raise InputError(
                f"--ranks {arguments.ranks} under a launcher that started {comm.size}. "
                "Use either --ranks or the launcher."
            )
        elif not command.collective:
            if comm.rank > 0:
                return 0
            runtime.work_alone()
            ending = None
        from rfem.case.loading import as_input_errors

        with as_input_errors(getattr(arguments, "case", None)):
            status = importlib.import_module(f"rfem.cli.{arguments.command}").run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has had enough, as `head` does. Python would complain again on leaving.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (Exception, KeyboardInterrupt) as error:
        return _fail(error, ending)
    return status


def _add_ranks(parser: argparse.ArgumentParser, default: str | None, shown: bool = True) -> None:
    text = "start N processes (default: one a core for run, otherwise 1)"
    parser.add_argument(
        "--ranks",
        type=options.count,
        default=default,
        metavar="N",
        help=text if shown else argparse.SUPPRESS,
    )


def _start_ranks(command: Command, arguments: argparse.Namespace, argv: list[str]) -> None:
    """Hand over to the launcher if the command is to have several ranks."""
    by_default = arguments.ranks is None and command.every_core and runtime.launcher()
    if not by_default and not (command.collective and (arguments.ranks or 1) > 1):
        return
    from rfem.case.loading import as_input_errors, load_case

    # A mistake in the case is found sooner here than by ranks that have yet to start.
    logging.disable()  # They will give its warnings.
    try:
        case = load_case(arguments.case, arguments.overrides)
    finally:
        logging.disable(logging.NOTSET)
    with as_input_errors(case.path):
        ranks = arguments.ranks or launch.default_ranks(case, arguments.ranks_per_solve)
    if ranks > 1:
        launch.check_shared_memory(min(ranks, runtime.cores()))
        launch.start_ranks(ranks, argv)


def _fail(error: BaseException, ending: Intracomm | None) -> int:
    """Report an exception once, and leave no rank waiting for this one."""
    status, message = failures.explain(error)
    if ending is None:
        print(message, file=sys.stderr, flush=True)
        return status
    # Bad input and Ctrl-C usually reach every rank; a fault may be this rank's alone.
    shared = status != 1
    if ending.rank == 0 or not shared:
        print(message, file=sys.stderr, flush=True)
    if shared and launch.all_arrive(ending):
        return status
    if shared and ending.rank > 0:
        print(message, file=sys.stderr, flush=True)
    return runtime.abort(status)


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return prefix + record.getMessage()


class _Once(logging.Filter):
    """Drops a repeated warning, as when each case of a sweep reads the same file."""

    def __init__(self) -> None:
        super().__init__()
        self._given: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING:
            return True
        new = record.getMessage() not in self._given
        self._given.add(record.getMessage())
        return new


def _set_up_output(speaks: bool) -> None:
    """Send the log to standard error. Only one rank speaks, or every line would come N times."""
    if not speaks:
        sys.stdout = open(os.devnull, "w", encoding="utf-8")  # noqa: SIM115
    elif isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that has no "³" must not cost the user the result.
        sys.stdout.reconfigure(errors="replace")
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    handler.addFilter(_Once())
    for name in ("rfem", "meshes", "reliability"):
        logger = logging.getLogger(name)
        logger.handlers = [handler]
        logger.propagate = False
        logger.setLevel(logging.INFO if speaks else logging.ERROR)
