"""Random numbers for kernels. The state is the caller's, so a seed gives the same run in any thread."""

from meetpass.solvers.flat.kernel import Ints, subkernel

_MULTIPLIER, _INCREMENT = 6364136223846793005, 1442695040888963407  # Knuth's, for MMIX


@subkernel
def uniform(random: Ints) -> float:
    """Draw a number in [0, 1), from the top bits of a linear congruential generator."""
    random[0] = random[0] * _MULTIPLIER + _INCREMENT
    return float((random[0] >> 24) & ((1 << 40) - 1)) / (1 << 40)


@subkernel
def below(random: Ints, limit: int) -> int:
    """Draw a whole number from 0 up to `limit`, which is excluded."""
    return int(uniform(random) * limit)


@subkernel
def around(random: Ints, middle: float, ratio: float) -> float:
    """Draw a number from a range whose ends are `ratio` apart, uniformly in its logarithm."""
    return float(middle * ratio ** (uniform(random) - 0.5))


@subkernel
def noise(salt: int, number: int) -> float:
    """Return a number in [0, 1) that is the same whenever the arguments are."""
    mixed = (salt + number) * _MULTIPLIER
    mixed = (mixed ^ (mixed >> 32)) * _MULTIPLIER
    return float((mixed >> 40) & 0xFFFF) / 0x10000
