"""`jobloom algorithms`: the catalogue of methods."""

from argparse import Namespace

from rich.table import Table

from jobloom.cli.common import print_json
from jobloom.cli.render import console, plain_table
from jobloom_engine import CATALOG, Method

FIELDS = ("name", "objectives", "guarantee", "summary", "scope", "source")


def main(arguments: Namespace) -> None:
    if arguments.json:
        print_json([_facts(method) for method in CATALOG.values()])
    else:
        able = ", ".join(method.name for method in CATALOG.values() if "steps" in method.features)
        console().print(_table(), f"Only these take steps, `after` and `wait`: {able}")


def _facts(method: Method) -> dict[str, object]:
    return {name: getattr(method, name) for name in FIELDS} | {"steps": "steps" in method.features}


def _table() -> Table:
    table = plain_table("Name", "Objectives", "Guarantee", "Method")
    table.columns[0].no_wrap = table.columns[1].no_wrap = True
    for method in CATALOG.values():
        about = f"{method.summary}\nScope: {method.scope}\nSource: {method.source}\n"
        table.add_row(method.name, "\n".join(method.objectives), method.guarantee or "-", about)
    return table
