"""Which train has each track and each set of points in a simulation, and when the others may have them."""

from collections.abc import Iterable

from meetpass.model.railway import BlockingTime, Railway


class Interlocking:
    """Locks resources for one train. The next gets them after the release time, the headway and the setup."""

    def __init__(self, railway: Railway) -> None:
        parts = railway.blocking_time or BlockingTime()
        self._fixed_s, self._headway_s = parts.setup_s + parts.release_s, railway.headway_s
        self._headway_on_s = {
            name: railway.headway_on(section)
            for section in railway.sections
            for own in section.resources.values()
            for name in own
        }
        self._holder: dict[str, int] = {}
        self._free_s: dict[str, tuple[int, int]] = {}  # from when, and who had it

    def is_free(self, resource: str, train: int, now_s: int) -> bool:
        """Say whether a train may have a resource now."""
        free_s, leaver = self._free_s.get(resource, (0, train))
        return (leaver == train or free_s <= now_s) and self._holder.get(resource, train) == train

    def lock(self, resources: Iterable[str], train: int) -> None:
        """Give resources to a train."""
        self._holder |= dict.fromkeys(resources, train)

    def release(self, resource: str, now_s: int) -> None:
        """Note that the tail of its train has just left a resource."""
        apart_s = self._fixed_s + self._headway_on_s.get(resource, self._headway_s)
        self._free_s[resource] = (now_s + apart_s, self._holder.pop(resource))
