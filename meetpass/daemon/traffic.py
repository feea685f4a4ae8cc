"""The other trains, as a new one sees them: those of the published plan, and the timetable's beyond it."""

from collections.abc import Callable, Collection

from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.conditions import Conditions
from meetpass.daemon.memory import Memory
from meetpass.daemon.roster import cancelled_in
from meetpass.daemon.situation import Closure, Situation
from meetpass.model.run import Run, RunKey
from meetpass.planning.extra.bookings import Bookings
from meetpass.planning.extra.scene import Scene

_AT_ONCE_S = 3600


class Traffic:
    """It books only the trains that come to some of the `stations`, and only when their time matters."""

    def __init__(
        self,
        area: RailwayArea,
        situation: Situation,
        published: str,
        stations: Collection[str],
        look_up: Callable[[], None],
    ) -> None:
        self._area, self._situation, self._stations, self._look_up = area, situation, stations, look_up
        self._bookings, self._hours = Bookings(area.railway.headway_s), set[int]()
        self._settled = set(cancelled_in(situation))

        def find(key: RunKey) -> Run | None:
            look_up()
            return area.pattern(key.train) if area.has_run(key) and self._is_near(key) else None

        memory = Memory.from_text(published, find)
        for key, (run, moves) in memory.journeys.items():
            self._bookings.add(key.train, run, [move[:2] for move in moves])
        self._settled |= {*memory.journeys, *memory.gone}

    def scene(self, is_passenger: bool) -> Scene:
        effects, now_s = self._situation.effects, self._situation.now_s
        closed = (zone for e in effects if isinstance(e, Closure) and e.until_s > now_s for zone in e.zones)
        yards = {zone.name for zone in closed if zone.kind == "yard" and not is_passenger}
        return Scene(self._booked, Conditions(effects).windows, yards)

    def _is_near(self, key: RunKey) -> bool:
        return any(call.station in self._stations for call in self._area.services[key.train].calls)

    def _booked(self, from_s: int, until_s: int) -> Bookings:
        headway_s = self._area.railway.headway_s + 1
        for hour in range((from_s - headway_s) // _AT_ONCE_S, (until_s + headway_s) // _AT_ONCE_S + 1):
            if hour not in self._hours:
                self._hours.add(hour)
                spans = self._area.timetabled(hour * _AT_ONCE_S, (hour + 1) * _AT_ONCE_S)
                for key, start_s, _ in sorted(spans, key=lambda span: span.start_s):
                    if key not in self._settled and self._is_near(key):
                        self._look_up()
                        self._settled.add(key)
                        self._bookings.add_timetabled(key.train, self._area.pattern(key.train), start_s)
        return self._bookings
