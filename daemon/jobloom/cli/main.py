"""Parses the command line. It imports nothing heavy, so that --help is quick."""

import argparse
import io
import logging
import math
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from jobloom.errors import JobloomError

# What a shell reports for a command that a signal ended.
SIGNAL_BASE = 128
OBJECTIVE_HELP = "weighted-completion (the default) or makespan"


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    _set_up_output(timestamps=arguments.command == "run")
    try:
        import_module(f"jobloom.cli.{arguments.command}").main(arguments)
        sys.stdout.flush()
    except JobloomError as error:
        print(f"jobloom: {error}", file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        return SIGNAL_BASE + signal.SIGINT
    except BrokenPipeError:  # as in `jobloom status | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return SIGNAL_BASE + signal.SIGPIPE
    return 0


class _ToStandardError(logging.Handler):
    """Looks the stream up for each line, since a live display swaps it to keep lines apart."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # nobody reading the log is no reason to stop
            print(self.format(record), file=sys.stderr, flush=True)


def _set_up_output(*, timestamps: bool) -> None:
    layout = "%(asctime)s %(levelname)s %(message)s" if timestamps else "%(message)s"
    logging.basicConfig(format=layout, handlers=[_ToStandardError()])
    logging.getLogger("jobloom").setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for ids that the locale cannot spell


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="jobloom",
        description="Schedules unlike machines over MQTT, with a proven bound on every plan.",
        epilog="Flags override JOBLOOM_* variables, which override config.toml.",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary)

    _run_flags(command("run", "run the daemon"))
    demo = command("demo", "watch the daemon schedule a simulated shop")
    demo.add_argument("--seconds", type=_seconds, default=40, metavar="N", help="default: 40")
    _solve_flags(command("solve", "plan one CSV or JSON file, offline"))
    submit = command("submit", "send a file's machines and jobs to a running daemon")
    submit.add_argument("file", type=Path, metavar="FILE")
    _connection_flags(submit)
    status = command("status", "show a running daemon's plan")
    _connection_flags(status)
    status.add_argument("--json", action="store_true", help="print the plan document")
    algorithms = command("algorithms", "list the solving methods")
    algorithms.add_argument("--json", action="store_true", help="print them as JSON")
    backup = command("backup", "copy the stored shop to a file, even while the daemon runs")
    backup.add_argument("file", type=Path, metavar="FILE")
    backup.add_argument("--config", type=Path, metavar="F", help="default: ./config.toml, if any")
    backup.add_argument("--state-dir", metavar="D", help="default: ./jobloom-state")
    command("warmup", "compile the solver's kernels ahead of time")
    return parser


def _connection_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="F", help="default: ./config.toml, if any")
    parser.add_argument("--broker", metavar="mqtt://H:P", help="default: the embedded broker")
    parser.add_argument("--prefix", metavar="P", help="of all topics; default: jobloom/default")


def _run_flags(parser: argparse.ArgumentParser) -> None:
    _connection_flags(parser)
    parser.add_argument("--state-dir", metavar="D", help="default: ./jobloom-state")
    parser.add_argument("--http", metavar="H:P", help="default: 127.0.0.1:9464")
    parser.add_argument("--objective", metavar="O", help=OBJECTIVE_HELP)


def _solve_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--config", type=Path, metavar="F", help="for its objective and timezone")
    parser.add_argument("--objective", metavar="O", help=OBJECTIVE_HELP)
    parser.add_argument("--time-limit", type=_seconds, default=5, metavar="S", help="default: 5")
    parser.add_argument("--algorithm", default="auto", metavar="A", help="see `jobloom algorithms`")
    parser.add_argument("--seed", type=_seed, default=0, metavar="N", help="default: 0")
    parser.add_argument("--json", action="store_true", help="print only the plan document")
    parser.add_argument("--output", type=Path, metavar="F", help="write it to a .json file too")


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"expected seconds, 0 or more, got {text!r}")


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number, 0 or more, got {text!r}")
    return int(text)
