"""Find the cuts of both kinds that a relaxed plan breaks."""

from meetpass.planning.spacetime.cuts.cliques import CliqueCutFinder
from meetpass.planning.spacetime.cuts.overtaking import OvertakingCutFinder
from meetpass.planning.spacetime.cuts.pool import Cuts
from meetpass.planning.spacetime.grid import SpaceTimeGrid
from meetpass.solvers.flat.kernel import Floats


class Separator:
    """Runs the search for clique cuts and for overtaking cuts."""

    def __init__(self, grid: SpaceTimeGrid) -> None:
        self._families = (CliqueCutFinder(grid), OvertakingCutFinder(grid))

    def add_broken(self, cuts: Cuts, shares: Floats, tolerance: float) -> int:
        """Add the cuts that these shares of the cells break by more than the tolerance, and count them."""
        known = len(cuts)
        for family in self._families:
            cuts.add(family.cuts(shares, tolerance, tolerance))
        return len(cuts) - known
