"""A network whose tracks and fixed trains come from an area."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

from meetpass.errors import PlacedError
from meetpass.model.calendar import Date
from meetpass.model.compiler.running import running_on, top_speed_ms, whole_s
from meetpass.model.railway import DAY_S, Railway
from meetpass.model.timetable import NO_CLASS
from meetpass.planning.entries import Place
from meetpass.planning.timetabling.network import FixedCall, NetworkCase, NetworkTrack, TrainRequest, Via

DATED_PERIOD_S = 4 * DAY_S
"""A date's trains do not repeat, so their period is longer than any of them can reach."""


class TimetabledRequest(TrainRequest):
    """A train that asks for its own way, with its own running times."""

    via: tuple[Via, ...] = ()
    runs_s: tuple[int, ...]


class AreaNetwork(NetworkCase):
    """With a date, the new trains run only then, and the fixed ones are those from the day before on."""

    railway: Railway
    date: Date | None = None

    @property
    def period_s(self) -> int:
        """Return the time after which the timetable repeats."""
        return DATED_PERIOD_S if self.date else DAY_S

    def running_s(self, request: TrainRequest) -> dict[str, int]:
        """Return the running time on each track that a request may use."""
        if isinstance(request, TimetabledRequest):
            runs = zip(pairwise(request.calls), request.runs_s, strict=True)
            return {track.id: run_s for way, run_s in runs for track in self.leading.get(way, ())}
        if request not in self._possible_s:
            asked_s = super().running_s(request).items()
            self._possible_s[request] = {
                t: max(s, self._least_s(request, self.track[t], s)) for t, s in asked_s
            }
        return self._possible_s[request]

    @cached_property
    def _possible_s(self) -> dict[TrainRequest, dict[str, int]]:
        return {}

    def _least_s(self, request: TrainRequest, track: NetworkTrack, asked_s: int) -> int:
        """What the speed limits and the train's own stops allow, in whole steps."""
        section, train = (
            self.railway.section[track.origin][track.to],
            self.railway.classes.get(request.train_class or "", NO_CLASS),
        )
        if not top_speed_ms(train, section):
            return 0
        stops = {request.origin, request.destination, *(call.at for call in request.via if call.dwell_s)}
        running, length_m = running_on(self.railway, section, train, asked_s), self.railway.length_m(section)
        least_s = max(running.least_s(length_m, starts=a in stops, stops=b in stops) for a, b in track.ways)
        return -(-whole_s(least_s) // self.step_s) * self.step_s

    def mistakes(self) -> Iterator[PlacedError]:
        """Yield the file's repeated ids, unknown names and impossible times."""
        yield from super().mistakes()
        for index, request in enumerate(self.requests):
            if self.date and request.departure >= 2 * DAY_S:
                yield PlacedError(("requests", index, "departure"), "expected a time before 48:00")

    def _fixed_mistakes(self, place: Place, calls: tuple[FixedCall, ...]) -> Iterator[PlacedError]:
        """The area's reader has checked them."""
        yield from ()
