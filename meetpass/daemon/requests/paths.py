"""Offer paths for extra trains, and accept them. That is done in threads, which no re-solve waits for."""

import asyncio
import gc
import time
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache, partial
from itertools import pairwise

from meetpass.daemon.areas import RailwayArea, require_railway
from meetpass.daemon.estimation.horizon import cancelled_in
from meetpass.daemon.loop import Daemon
from meetpass.daemon.messages.decoding import MAX_PAYLOAD_BYTES
from meetpass.daemon.messages.extra_trains import ExtraCall, ExtraTrain
from meetpass.daemon.messages.fields import digest_of
from meetpass.daemon.messages.incoming import EXTRA_TRAIN, RefusalError
from meetpass.daemon.messages.json_text import Json
from meetpass.daemon.ports import Delivery, NoAnswerError, StoreError
from meetpass.daemon.publishing.offers import PathOffer
from meetpass.daemon.requests.other_traffic import OtherTraffic
from meetpass.daemon.requests.path_messages import Acceptance, PathRequest
from meetpass.daemon.state.extra_trains import MOST_EXTRAS, class_of
from meetpass.errors import quote
from meetpass.model.railway import DAY_S
from meetpass.planning.extra.constraints import Obstacle
from meetpass.planning.extra.running import at_speed, running_times
from meetpass.planning.extra.search import ExtraPath, PathQuery, PathSearch, recheck
from meetpass.planning.routes import Times, TooManyRoutesError, running_s

NOTICE_S = 60
"""No path leaves sooner, so that there is time to accept it."""
MOST_AGO_S, MOST_AHEAD_S = 3 * 3600, 7 * DAY_S
MOST_WORK_S = 10.0

_MOST_NAMED = 5
_REHEARSAL_S = 0.5

_TrafficNear = Callable[[Collection[str]], OtherTraffic]


class PathRequestHandler:
    """Answers `request/path` and `request/accept_path`."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._usual_times = lru_cache(32)(
            lambda _edition, label: running_times(self._area.railway, self._area.timetable.values(), label)
        )

    @property
    def _area(self) -> RailwayArea:
        return require_railway(self._daemon.state.area)

    async def prepare(self) -> None:
        """Compile the timetable's trains, so that the first request or report is as quick as the others.

        Those of the horizon come first, and may take until there is a plan.
        """
        daemon = self._daemon

        def compile_some(area: RailwayArea, now_s: int) -> None:
            deadline = time.monotonic() + _REHEARSAL_S
            for span in area.timetabled(now_s, now_s + daemon.horizon_s):
                if time.monotonic() < deadline or not daemon.publisher.history.plan:
                    area.pattern(span.key.train)
            for train in area.timetable:
                if time.monotonic() < deadline:
                    area.pattern(train)
            gc.freeze()  # a full collection of them would take longer than an answer

        if area := daemon.state.area.as_railway:
            await asyncio.to_thread(compile_some, area, daemon.now_s)

    async def offer(self, fields: Json) -> Json:
        """Return an offer that moves no other train, or else what is in the way."""
        request = PathRequest.model_validate(fields)
        self._vet(request)
        traffic, look_up = await self._traffic()
        offer, answer = await asyncio.to_thread(self._sought, request, self._daemon.now_s, traffic, look_up)
        if offer:
            self._daemon.offers.add(offer)
        return answer

    async def accept(self, fields: Json) -> Json:
        """Check an offer again, and journal it as an extra train.

        An offer that has been accepted already gets the same answer again.
        """
        wanted, daemon = Acceptance.model_validate(fields).offer, self._daemon
        for extra in daemon.state.extras(daemon.now_s).values():
            if extra.id == wanted:
                if any(
                    key.train == extra.train for key in cancelled_in(daemon.state.situation(daemon.now_s))
                ):
                    raise RefusalError(
                        "stale_offer", f"{extra.train} was accepted, and has been cancelled since"
                    )
                return self._accepted(extra)
        traffic, _ = await self._traffic()
        if not (offer := daemon.offers.open(daemon.now_s).get(wanted)):
            text = f"no offer {quote(wanted)} is open: it has expired, been replaced or gone with a restart"
            raise RefusalError("unknown_offer", f"{text}; ask again")
        self._vet_name(offer.extra.train)
        if obstacles := await asyncio.to_thread(self._rechecked, traffic, offer):
            daemon.offers.remove(offer.extra.train)
            raise RefusalError(
                "stale_offer", f"the path is no longer free: {self._in_words(obstacles)}; ask again"
            )
        payload = offer.extra.model_copy(update={"time": daemon.now_s}).canonical().encode()
        try:
            receipt = await daemon.take(
                [Delivery("", EXTRA_TRAIN, payload, time.monotonic(), lambda: None, is_own=True)]
            )
        except StoreError as error:
            raise NoAnswerError(str(error)) from None
        for refusal in receipt.refusals:
            raise refusal
        daemon.offers.remove(offer.extra.train)
        return self._accepted(offer.extra)

    def _vet(self, request: PathRequest) -> None:
        for stop in request.stops:
            self._area.check_station(stop.at, None)
        if any(one.at == other.at for one, other in pairwise(request.stops)):
            raise RefusalError(
                "bad_field", "expected each of origin, via and destination to differ from the next"
            )
        if not -MOST_AGO_S <= request.departure - self._daemon.now_s <= MOST_AHEAD_S:
            raise RefusalError("bad_field", "departure: expected a time from 3 hours ago to 7 days ahead")
        class_of(self._area, request.label)
        self._vet_name(request.train or request.id)

    def _vet_name(self, train: str) -> None:
        extras = self._daemon.state.extras(self._daemon.now_s)
        if train in self._area.timetable or train in extras:
            raise RefusalError("bad_field", f"train: there is already a train {quote(train)}")
        if len(extras) >= MOST_EXTRAS:
            raise RefusalError("too_many", f"there are {MOST_EXTRAS} extra trains, which is the limit")

    async def _traffic(self) -> tuple[_TrafficNear, Callable[[], None]]:
        """That of a plan which knows every disturbance, and a function that ends work that takes too long."""
        published = await self._daemon.settled()
        deadline = time.monotonic() + MOST_WORK_S

        def look_up() -> None:
            if time.monotonic() > deadline:
                raise NoAnswerError(f"the search did not end within {MOST_WORK_S:g} s")

        situation = self._daemon.state.situation(self._daemon.now_s)
        return partial(OtherTraffic, self._area, situation, published, look_up=look_up), look_up

    def _sought(
        self, request: PathRequest, now_s: int, traffic: _TrafficNear, look_up: Callable[[], None]
    ) -> tuple[PathOffer | None, Json]:
        area, query = self._area, self._query(request, now_s)
        search = PathSearch(area.railway, query, look_up)
        try:
            routes = search.routes
        except TooManyRoutesError:
            raise NoAnswerError(
                "the network has too many ways to try; name more stations under via"
            ) from None
        if not routes:
            return None, self._no_path(
                "no tracks that this class can use lead there by way of those stations", [], None
            )
        if running_s(query.times_s, routes[0].stations)[-1] + sum(query.dwells_s) > DAY_S:
            raise RefusalError("bad_field", "the journey would take more than a day, which is the limit")
        others = traffic({station for route in routes for station in route.stations})
        constraints = others.constraints(query.train_class.passenger)
        if path := search.best(constraints):
            if obstacles := recheck(area.railway, constraints, query.train_class, path):
                raise NoAnswerError(f"the path failed its check, which is a bug: {self._in_words(obstacles)}")
            offer = PathOffer(_extra(request, path, now_s), path)
            ends_s = (path.steps[0][1], path.steps[-1][1])
            return offer, {"offer": self._terms(offer) | {"provisional": others.is_in_doubt(*ends_s)}}
        if query.departure_s + query.most_shift_s < query.earliest_s:
            return None, self._no_path(
                f"no path leaves sooner than {NOTICE_S} s from now", [], search.nearest_s(constraints)
            )
        obstacles = search.in_the_way(constraints)
        reason = f"no path is free within the shift and the waiting allowed: {self._in_words(obstacles)}"
        return None, self._no_path(reason.removesuffix(": "), obstacles, search.nearest_s(constraints))

    def _query(self, request: PathRequest, now_s: int) -> PathQuery:
        speed_kmh, railway = request.speed_kmh, self._area.railway
        times_s: Times = (
            at_speed(railway, speed_kmh)
            if speed_kmh
            else self._usual_times(self._daemon.edition, request.label)
        )
        return PathQuery(
            stations=tuple(stop.at for stop in request.stops),
            dwells_s=tuple(stop.dwell_s for stop in request.stops),
            train_class=class_of(self._area, request.label),
            times_s=times_s,
            departure_s=request.departure,
            earliest_s=now_s + NOTICE_S,
            most_shift_s=request.max_shift_s,
            most_wait_s=request.max_wait_s,
        )

    def _rechecked(self, traffic: _TrafficNear, offer: PathOffer) -> list[Obstacle]:
        train_class = class_of(self._area, offer.extra.label)
        constraints = traffic({call.at for call in offer.extra.calls}).constraints(train_class.passenger)
        return recheck(self._area.railway, constraints, train_class, offer.path)

    def _terms(self, offer: PathOffer) -> Json:
        extra, (_, _, shift_s, wait_s, detour_s) = offer
        losses = {"shift_s": shift_s, "wait_s": wait_s, "detour_s": detour_s}
        return {
            "id": extra.id,
            "expires": self._area.stamp(offer.expires_s),
            **losses,
            **self._accepted(extra),
        }

    def _accepted(self, extra: ExtraTrain) -> Json:
        stamp = self._area.stamp
        calls = [
            {
                "at": call.at,
                "track": call.track,
                "arrival": stamp(call.arrival),
                "departure": stamp(call.departure),
            }
            for call in extra.calls
        ]
        date, calls[0]["arrival"], calls[-1]["departure"] = str(calls[0]["departure"])[:10], None, None
        return {"train": extra.train, "date": date, "calls": calls}

    def _no_path(self, reason: str, obstacles: Sequence[Obstacle], nearest_s: int | None) -> Json:
        stamp = self._area.stamp
        return {
            "offer": None,
            "reason": reason,
            "obstacles": [
                {"at": at, "time": stamp(time_s), "train": train} for at, time_s, train in obstacles
            ],
            "nearest_departure": nearest_s and stamp(nearest_s),
        }

    def _in_words(self, obstacles: Sequence[Obstacle]) -> str:
        words = {
            train or at: f"{f'{train} has {at}' if train else f'{at} is closed or slowed'} "
            f"at {self._area.clock_text(time_s, self._daemon.now_s)}"
            for at, time_s, train in reversed(obstacles)
        }
        return "; ".join([*reversed(words.values())][:_MOST_NAMED])


def _extra(request: PathRequest, path: ExtraPath, now_s: int) -> ExtraTrain:
    """Its id stands for all that it says, so no other path is ever accepted in its name."""
    calls = (
        ExtraCall(
            at=c.station,
            track=c.track,
            arrival=c.arrival_s,
            departure=c.departure_s,
            min_run_s=c.min_run_s,
            min_dwell_s=c.min_dwell_s,
        )
        for c in path.calls
    )
    extra = ExtraTrain(
        time=0, id="offer", train=request.train or request.id, label=request.label, calls=tuple(calls)
    )
    if len(text := extra.canonical()) > MAX_PAYLOAD_BYTES - 100:
        raise RefusalError("too_large", "the path has too many stations to be journaled")
    return extra.model_copy(update={"time": now_s, "id": digest_of(text).hex()[:12]})
