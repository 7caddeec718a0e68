"""Redraws the papers' instance classes, and sets our figures beside theirs in docs/methods.md.

From the checkout: python -m bench.papers
"""

import argparse
import re
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

from jobloom_engine import warmup

PAGE = Path(__file__).parents[2] / "docs" / "methods.md"
# The slowest comes first, so that the others share the second core meanwhile.
PAPERS = ("wotzlaw", "vredeveld_hurkens", "van_de_velde", "xavier_miyazawa")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=1, help="multiplies the instances drawn")
    parser.add_argument("--only", choices=PAPERS, nargs="+", default=PAPERS)
    parser.add_argument("--processes", type=int, default=2, help="1 gives the truest times")
    arguments = parser.parse_args()
    warmup()
    # A fork would lose HiGHS's threads, and its next MIP would wait for them for ever.
    with ProcessPoolExecutor(arguments.processes, get_context("spawn")) as pool:
        reports = {name: import_module(f"bench.papers.{name}").report for name in arguments.only}
        running = {name: pool.submit(report, arguments.sample) for name, report in reports.items()}
        for paper, future in running.items():
            text = future.result().strip()
            begin, end = f"<!-- {paper}: begin -->", f"<!-- {paper}: end -->"
            before, after = re.split(f"{begin}.*{end}", PAGE.read_text(), flags=re.DOTALL)
            PAGE.write_text(f"{before}{begin}\n{text}\n{end}{after}")
            print(text, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
