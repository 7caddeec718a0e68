"""Reports that come ahead of their job."""

from jobloom.messages.inbound import Paused, Report, Started
from jobloom.shop.state import EarlyReport, is_older
from jobloom.shop.work import HISTORY_LENGTH

# Each start and pause bears on the work done. Of any other kind, the latest says it all.
MOST_RUNS = HISTORY_LENGTH // 2


def with_report(held: list[EarlyReport], new: EarlyReport) -> list[EarlyReport]:
    """What to keep for one job, in order of arrival. `held` itself, if `new` adds nothing."""
    report = new.report
    alike = [early for early in held if type(early.report) is type(report)]
    if _is_repeat(report, held, alike):
        return held
    if len(alike) < (MOST_RUNS if isinstance(report, Started | Paused) else 1):
        return [*held, new]
    oldest = min(alike, key=lambda early: early.report.at or early.received)
    if is_older(report.at, oldest.report.at):
        return held
    return [*(early for early in held if early is not oldest), new]


def _is_repeat(report: Report, held: list[EarlyReport], alike: list[EarlyReport]) -> bool:
    if report.at is None and isinstance(report, Started | Paused):
        alike = [early for early in held if isinstance(early.report, Started | Paused)][-1:]
    return any(early.report == report for early in alike)
