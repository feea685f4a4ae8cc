"""A planned trip as the train that the daemon would run."""

from itertools import pairwise

from meetpass.model.compiler.running import running_on, whole_s
from meetpass.model.railway import Railway
from meetpass.model.timetable import NO_CLASS, Call, Service
from meetpass.planning.timetabling.area.traffic import Blocked
from meetpass.planning.timetabling.network import TrainRequest
from meetpass.planning.timetabling.trips import ScheduledTrip


def service_of(
    railway: Railway, trip: ScheduledTrip, request: TrainRequest, wish: Service | None
) -> Service | Blocked:
    """Return the train to the second. One with a wish keeps its tracks, and its stops at both ends.

    Where it stops only to wait, braking and starting take some of that wait, which must be long enough.
    """
    train_class = wish.train_class if wish else railway.classes.get(request.train_class or "", NO_CLASS)
    stops = {call.at for call in request.via if call.dwell_s}
    stops |= {call.station for call in wish.calls if call.is_stop} if wish else set()
    waits = {visit.at for visit in trip.visits[1:-1] if visit.departure_s > visit.arrival_s} - stops
    times_s = [list(visit[1:3]) for visit in trip.visits]
    for number, (one, other) in enumerate(pairwise(trip.visits)):
        running = running_on(
            railway, railway.section[one.at][other.at], train_class, other.arrival_s - one.departure_s
        )
        times_s[number][1] -= whole_s(running.start_loss_s) * (one.at in waits)
        times_s[number + 1][0] += whole_s(running.stop_loss_s) * (other.at in waits)
        if one.at in waits and times_s[number][1] <= times_s[number][0]:
            return Blocked(number + 1)
    if wish:
        times_s[0][0] = max(0, times_s[0][0] - wish.calls[0].departure_s + wish.calls[0].arrival_s)
        times_s[-1][1] += wish.calls[-1].departure_s - wish.calls[-1].arrival_s
    runs_s = [0, *(arrival_s - left_s for (_, left_s), (arrival_s, _) in pairwise(times_s))]
    calls = [
        Call(v.at, a, d, run_s, d - a) for v, (a, d), run_s in zip(trip.visits, times_s, runs_s, strict=True)
    ]
    if not wish:
        return Service(
            trip.train,
            train_class,
            tuple(calls),
            counts_from_noon=railway.times == "gtfs",
            label=request.train_class,
        )
    named = (
        own._replace(track=old.track, gtfs_stop=old.gtfs_stop)
        for own, old in zip(calls, wish.calls, strict=True)
    )
    return wish._replace(calls=tuple(named), forms=())
