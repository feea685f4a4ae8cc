"""Run a planner's methods side by side, and return when the budget ends even if one of them does not.

HiGHS can go on for many seconds between two looks at its time limit. Such a thread is left to end by itself.
"""

import threading
from collections.abc import Callable

from meetpass.planning.budget import Budget

_NAME = "planner"
_LOOK_UP_S = 0.02


def run_side_by_side(budget: Budget, main: Callable[[], None], *others: Callable[[], None]) -> None:
    """Run the methods until the main one or the budget ends. Raise what any has raised by then."""
    errors: list[BaseException] = []

    def guarded(method: Callable[[], None]) -> None:
        try:
            method()
        except BaseException as error:
            errors.append(error)

    threads = [
        threading.Thread(target=guarded, args=(own,), name=_NAME, daemon=True) for own in (main, *others)
    ]
    for thread in threads:
        thread.start()
    while threads[0].is_alive() and budget.left_s and not errors:
        threads[0].join(_LOOK_UP_S)
    threads[0].join(0 if errors else budget.kept_s / 2)
    for error in errors:
        raise error


def is_any_running() -> bool:
    """Say whether a method that was left to itself has yet to end."""
    return any(thread.name == _NAME for thread in threading.enumerate())
