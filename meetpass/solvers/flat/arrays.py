"""All that the solvers know of a problem. It is made once, and shared between them."""

from typing import NamedTuple

from meetpass.model.problem import Problem
from meetpass.solvers.flat.bound import FreeRunning, run_freely
from meetpass.solvers.flat.network import Network, Prices, pack, pack_prices


class Arrays(NamedTuple):
    net: Network
    prices: Prices
    free: FreeRunning
    resources: dict[str, int]  # their numbers, in order


def arrays_of(problem: Problem) -> Arrays:
    resources: dict[str, int] = {}
    net = pack(problem, resources)
    prices = pack_prices(problem, net)
    return Arrays(net, prices, run_freely(net, prices), resources)
