"""Time in ticks: the second in the high bits, and the order of events within it in the low bits.

A train that takes a resource does so at least one tick after the train that left it. Sorting by tick then
gives a valid order of events, and two trains can never swap places.
"""

from meetpass.solvers.flat.kernel import constant, subkernel

BITS = 24
LAST_TICK = (1 << BITS) - 1
NEVER_S = 1 << 37
NEVER = constant(NEVER_S << BITS)

SETTLED = 1 << 22
"""Where in a second a freshly timed plan begins. The ticks below are room for trains to be put in ahead."""

SPACING = 64
"""The ticks that a fresh timing leaves between hand-overs, so that a train can pass in between."""


@subkernel
def after(tick: int, duration_s: int) -> int:
    """Return the first tick that is `duration_s` later."""
    return tick if duration_s == 0 else min((tick >> BITS) + duration_s, NEVER_S) << BITS


@subkernel
def until(tick: int, duration_s: int) -> int:
    """Return the last tick that is at most `duration_s` later."""
    return (min((tick >> BITS) + duration_s, NEVER_S) << BITS) | LAST_TICK


@subkernel
def released(leave: int, release_s: int) -> int:
    """Return the first tick at which another train may take a resource that was left at `leave`."""
    return leave + 1 if release_s == 0 else after(leave, release_s)


@subkernel
def last_leave(taken: int, release_s: int) -> int:
    """Return the last tick at which to leave a resource that another train takes at `taken`."""
    return taken - 1 if release_s == 0 else (((taken >> BITS) - release_s) << BITS) | LAST_TICK


@subkernel
def from_offset(tick: int, offset: int) -> int:
    """Return a tick in the same second, but no earlier in it than `offset`."""
    return max(tick, (tick & ~LAST_TICK) | offset)
