"""HiGHS with its statuses checked. On an error, the library returns a status and leaves stale results."""

import logging
from collections.abc import Callable
from typing import Any

import highspy

from meetpass.solvers.milp.program import BackendError

log = logging.getLogger("meetpass")


class CheckedHighs:
    """A quiet `highspy.Highs` on one thread. A method that HiGHS refuses raises `BackendError`."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self.setOptionValue("output_flag", False)
        self.setOptionValue("threads", 1)

    def run(self) -> bool:
        """Solve the model. If HiGHS fails, log that and return False: its results then mean nothing."""
        status = self._highs.run()
        if status == highspy.HighsStatus.kError and self.getModelStatus() == highspy.HighsModelStatus.kNotset:
            # A thread's first solve fixes its number of HiGHS threads, and 0 accepts whatever that was.
            self.setOptionValue("threads", 0)
            status = self._highs.run()
        if status == highspy.HighsStatus.kError:
            log.warning("HiGHS failed on a model: %s", self.modelStatusToString(self.getModelStatus()))
        return status != highspy.HighsStatus.kError

    def __getattr__(self, name: str) -> Any:  # noqa: ANN401
        member = getattr(self._highs, name)
        return _checked(name, member) if callable(member) else member


def _checked(name: str, method: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: object) -> object:
        result = method(*arguments)
        if isinstance(result, highspy.HighsStatus) and result == highspy.HighsStatus.kError:
            raise BackendError(f"HiGHS refused the call of {name}")
        return result

    return call
