"""Reads the command line, starts the ranks, runs a command and gives its exit status."""

from __future__ import annotations

import argparse
import importlib
import logging
import os
import signal
import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, NoReturn

import rfem
from rfem import runtime, startup
from rfem.cli import failures, launch, options
from rfem.cli.output import set_up_output
from rfem.errors import InputError
from rfem.ranks import SAME_FILES
from rfem.solvers import engines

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
    startup.collect_garbage_seldom()
    exit_comm = None  # The ranks that must end together after an error.
    try:
        comm = runtime.world() if runtime.launched_size() else None
        set_up_output(prints=comm is None or comm.rank == 0)
        if comm is not None and comm.size > 1:
            exit_comm = comm.Dup()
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
            exit_comm = None
        from rfem.case.loading import as_input_errors

        engine = getattr(arguments, "engine", None)
        with as_input_errors(getattr(arguments, "case", None)), engines.using(engine):
            status = importlib.import_module(f"rfem.cli.{arguments.command}").run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader closed the pipe, as `head` does. Python would report that again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (Exception, KeyboardInterrupt) as error:
        return _fail(error, exit_comm)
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
    if arguments.ranks is None:
        several = command.every_core and runtime.launcher() is not None
    else:
        several = command.collective and arguments.ranks > 1
    if not several:
        return
    from rfem.case.loading import as_input_errors, load_case

    # A mistake in the case is found sooner here than by ranks that have yet to start.
    logging.disable()  # They will give its warnings.
    try:
        case = load_case(arguments.case, arguments.overrides)
    finally:
        logging.disable(logging.NOTSET)
    with as_input_errors(case.path), engines.using(getattr(arguments, "engine", None)):
        ranks = arguments.ranks or launch.default_ranks(case, arguments.ranks_per_solve or 1)
    if ranks > 1:
        launch.check_shared_memory(min(ranks, runtime.cores()))
        launch.start_ranks(ranks, argv)


def _fail(error: BaseException, exit_comm: Intracomm | None) -> int:
    """Report an exception once, and leave no rank waiting for this one."""
    status, message = failures.explain(error)
    if exit_comm is None:
        print(message, file=sys.stderr, flush=True)
        return status
    # Bad input, Ctrl-C and lack of memory usually reach every rank; a fault may be one rank's.
    shared = status != 1 or isinstance(error, MemoryError)
    if exit_comm.rank == 0 or not shared:
        print(message, file=sys.stderr, flush=True)
    if shared and launch.all_arrive(exit_comm):
        return status
    if shared and exit_comm.rank > 0:
        where = f"on rank {exit_comm.rank}, on {os.uname().nodename}, but not on all"
        print(f"{message} (That is so {where}: {SAME_FILES}.)", file=sys.stderr, flush=True)
    return runtime.abort(status)
