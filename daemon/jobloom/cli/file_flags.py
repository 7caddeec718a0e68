"""The flags that settle what a problem file leaves open."""

import argparse
import codecs

from jobloom.files.options import ROLES, UNITS


def add_file_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading FILE", "A message names the flag that it needs.")
    add = group.add_argument
    add("--unit", choices=UNITS, help="of plain numbers; the plan is then in seconds")
    add(
        "--column",
        action="append",
        type=_column,
        metavar="NAME=ROLE",
        help=f"repeatable; NAME may be a column's number; ROLE is {', '.join(ROLES)}",
    )
    add("--skip-row", action="append", type=int, metavar="N", help="repeatable; such as a sum")
    add("--sheet", metavar="NAME", help="of a workbook; default: the one that holds jobs")
    add("--encoding", type=_encoding, metavar="E", help="such as cp1250")
    add("--decimal", choices=("point", "comma"), help="the decimal mark, as in 1,200")
    add("--clock", choices=("h:mm", "m:ss"), help="what 1:30 is")
    add("--dates", choices=("dmy", "mdy", "ymd"), help="the order in 02/03/26")
    add("--date-numbers", choices=("dates", "offsets"), help="what a due date of 46083 is")
    add("--zero", choices=("cannot-run",), help="what a duration of 0 means")
    add("--rows", choices=("steps", "alternatives"), help="what the rows of one job are")
    add("--repeats", choices=("first", "last", "all"), help="which rows of a repeated job count")


def _column(text: str) -> tuple[str, str]:
    name, _, role = text.rpartition("=")
    if not name.strip() or role.lower() not in ROLES:
        raise argparse.ArgumentTypeError(f"expected NAME=ROLE, with one of {', '.join(ROLES)}")
    return " ".join(name.split()), role.lower()


def _encoding(name: str) -> str:
    try:
        "a".encode(name)  # refuses codecs such as base64, too
    except (LookupError, ValueError):
        raise argparse.ArgumentTypeError(f"{name!r} is not a known encoding") from None
    return codecs.lookup(name).name
