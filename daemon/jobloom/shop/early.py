"""Reports that come ahead of their job."""

from collections.abc import Mapping

from jobloom.messages.inbound import Cancelled, Job, Paused, Report, Started
from jobloom.shop.floor import Floor, when_of
from jobloom.shop.state import EarlyReport, is_older, key_of
from jobloom.shop.work import HISTORY_LENGTH

# Each start and pause bears on the work done. Of any other kind, the latest says it all.
MOST_RUNS = HISTORY_LENGTH // 2


class Early(dict[str, list[EarlyReport]]):
    """By the key of the operation that they name, the oldest first."""

    def __init__(self, floor: Floor, held: Mapping[str, list[EarlyReport]]) -> None:
        self._floor = floor
        self._keys: dict[str, dict[str, None]] = {}  # by job
        for key, reports in sorted(held.items(), key=lambda item: item[1][-1].kept):
            self._enter(key, reports)

    def hold(self, report: Report, now: float, misnamed: str | None = None) -> None:
        key = report_key(report)
        new = EarlyReport(report, now, now + self._floor.age_offset, misnamed)
        held = self.get(key, [])
        if (kept := _with_report(held, new)) is not held:
            self.pop(key, None)  # to the back
            self._enter(key, kept)
            self._floor.touched.early[key] = None

    def take(self, job: Job) -> list[EarlyReport]:
        """Those for a job that has come, in the order in which to apply them."""
        keys = list(self._keys.get(job.id, ()))
        held = [early for key in keys for early in self._leave(key)]
        if job.steps:
            held.sort(key=lambda early: when_of(early.report, early.received))
        return held

    def forget_before(self, age: float) -> None:
        while self and next(iter(self.values()))[-1].kept < age:
            self._leave(next(iter(self)))

    def _enter(self, key: str, reports: list[EarlyReport]) -> None:
        self[key] = reports
        self._keys.setdefault(reports[0].report.id, {})[key] = None

    def _leave(self, key: str) -> list[EarlyReport]:
        reports = self.pop(key)
        keys = self._keys[reports[0].report.id]
        del keys[key]
        if not keys:
            del self._keys[reports[0].report.id]
        self._floor.touched.early[key] = None
        return reports


def report_key(report: Report) -> str:
    """Of the operation that it names."""
    return report.id if isinstance(report, Cancelled) else key_of(report.id, report.step)


def _with_report(held: list[EarlyReport], new: EarlyReport) -> list[EarlyReport]:
    """What to keep for one operation, in order of arrival. `held` itself, if `new` adds nothing."""
    report = new.report
    # One that may yet be rejected neither repeats a sound one nor takes its place.
    peers = [early for early in held if bool(early.misnamed) == bool(new.misnamed)]
    alike = [early for early in peers if type(early.report) is type(report)]
    if _is_repeat(report, peers, alike):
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
