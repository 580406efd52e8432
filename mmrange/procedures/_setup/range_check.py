"""The outcome of testing every instrument against the range file."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from mmrange.data._errors import InputError, InstrumentFault, MmrangeError
from mmrange.data._findings import Finding, warning
from mmrange.data._wording import worded
from mmrange.procedures._acquisition.session import Session
from mmrange.procedures._setup.check import CheckResult, check_range


class Check(NamedTuple):
    """One test, as a script reads it."""

    key: str
    """The range file's table that it concerns, like "axes.azimuth"."""
    status: Literal["ok", "warning", "failed"]
    message: str


@dataclass(frozen=True)
class RangeCheck:
    _results: list[CheckResult]
    simulated: bool

    @property
    def ok(self) -> bool:
        """Whether no test has failed."""
        return all(result.status != "failed" for result in self._results)

    @property
    def checks(self) -> list[Check]:
        return [Check(result.key, result.status, worded(result.message)) for result in self._results]

    @property
    def findings(self) -> list[Finding]:
        return [finding_of(result) for result in self._results if result.status == "warning"]

    def __repr__(self) -> str:
        return "\n".join(f"{check.status:8}{check.key:24}{check.message}" for check in self.checks)


def run_checks(
    session: Session, on_result: Callable[[CheckResult], None] = lambda result: None
) -> RangeCheck:
    """Test every instrument, and go on after a failure. `on_result` hears each test as it ends."""
    results = []
    for result in check_range(session.bench, session.range_state, session.control):
        results.append(result)
        on_result(result)
    return RangeCheck(results, session.bench.simulated)


def finding_of(result: CheckResult) -> Finding:
    return warning("range-check", f"{result.key}: {result.message}", ["checks"])


def failure_of(check: RangeCheck) -> MmrangeError | None:
    """One error for all the tests that have failed. It is a refusal if only the range file is at fault."""
    failed = [result for result in check._results if result.status == "failed"]
    if not failed:
        return None
    only_refusals = all(result.exit_status == InputError.exit_status for result in failed)
    kind = InputError if only_refusals else InstrumentFault
    return kind(" ".join(result.message for result in failed), key=failed[0].key)
