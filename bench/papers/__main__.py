"""Redraws the papers' instance classes, and sets our figures beside theirs in docs/methods.md.

From the checkout: python -m bench.papers
"""

import argparse
import re
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path

from jobloom_engine import warmup

PAGE = Path(__file__).parents[2] / "docs" / "methods.md"
# The slowest comes first, so that the others share the second core meanwhile.
PAPERS = ("wotzlaw", "vredeveld_hurkens", "van_de_velde", "xavier_miyazawa")


def report(paper, sample):
    return import_module(f"bench.papers.{paper}").report(sample).strip()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=1, help="multiplies the instances drawn")
    parser.add_argument("--only", choices=PAPERS, nargs="+", default=PAPERS)
    parser.add_argument("--processes", type=int, default=2, help="1 gives the truest times")
    arguments = parser.parse_args()
    warmup()
    with ProcessPoolExecutor(arguments.processes) as pool:
        running = {paper: pool.submit(report, paper, arguments.sample) for paper in arguments.only}
        for paper, future in running.items():
            text, begin, end = future.result(), f"<!-- {paper}: begin -->", f"<!-- {paper}: end -->"
            before, after = re.split(f"{begin}.*{end}", PAGE.read_text(), flags=re.DOTALL)
            PAGE.write_text(f"{before}{begin}\n{text}\n{end}{after}")
            print(text, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
