"""A small invented GTFS feed, and snapshots of GTFS-Realtime for it.

Aas, Berg, Dal and Eik lie on a line due north, 11.12 km apart. E and W meet at Berg, the express X passes
Berg and Dal, and B branches off at Dal for Foss. N runs in the night after Saturday.
"""

import threading
import zipfile
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from google.transit import gtfs_realtime_pb2 as gtfs

from harness.desk import seconds

TABLES = {
    "agency.txt": "agency_name,agency_timezone\nValley Rail,Europe/Oslo\n",
    "routes.txt": "route_id,route_short_name,route_type\nr,Local,2\nx,Express,102\nbus,Bus,3\n",
    "stops.txt": """stop_id,stop_name,stop_lat,stop_lon,parent_station
a,Aas,60.0,10.0,
b,Berg,60.1,10.0,
b1,Berg platform 1,60.1001,10.0,b
b2,Berg platform 2,60.1002,10.0,b
d1,Dal,60.2,10.0,
d2,DAL,60.2001,10.0,
e,Eik,60.3,10.0,
f,Foss,60.2,10.2,
s,School,60.0,10.1,
""",
    "calendar.txt": """service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date
week,1,1,1,1,1,0,0,20260101,20991231
sat,0,0,0,0,0,1,0,20260101,20991231
""",
    "calendar_dates.txt": "service_id,date,exception_type\nweek,20260501,2\nsat,20260501,1\n",
    "trips.txt": "route_id,service_id,trip_id\nr,week,E\nr,week,W\nx,week,X\nr,week,B\nr,sat,N\nbus,week,S\n",
    "stop_times.txt": """trip_id,arrival_time,departure_time,stop_id,stop_sequence
E,8:11:00,8:11:00,a,1
E,8:21:00,8:22:00,b1,2
E,8:32:00,8:33:00,d1,5
E,8:43:00,8:43:00,e,7
W,08:00:00,08:00:00,e,1
W,08:10:00,08:11:00,d2,2
W,08:21:00,08:22:00,b2,3
W,08:32:00,08:32:00,a,4
X,10:00:00,10:00:00,a,1
X,10:24:00,10:24:00,e,2
B,11:20:00,11:20:00,f,3
B,11:00:00,11:00:00,b1,1
B,,,d1,2
N,27:30:00,27:30:00,a,1
N,27:40:00,27:40:00,b1,2
S,08:00:00,08:00:00,a,1
S,08:10:00,08:10:00,s,2
""",
}


def with_trips(**trips):
    """Tables with other weekday trips, each given as in "a 08:00, b1 08:10 08:11"."""
    rows = [
        f"{trip},{call[1]},{call[-1]},{call[0]},{number}\n"
        for trip, calls in trips.items()
        for number, call in enumerate(map(str.split, calls.split(",")), 1)
    ]
    return {
        "trips.txt": "route_id,service_id,trip_id\n" + "".join(f"r,week,{trip}\n" for trip in trips),
        "stop_times.txt": TABLES["stop_times.txt"].split("\n")[0] + "\n" + "".join(rows),
    }


def write_zip(path, changed=None, prefix=""):
    """A table that is changed to None is left out."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (TABLES | (changed or {})).items():
            if content is not None:
                archive.writestr(prefix + name, content)
    return path


def snapshot(time, *entities):
    header = {"gtfs_realtime_version": "2.0", "timestamp": seconds(time)}
    return gtfs.FeedMessage(header=header, entity=[{"id": str(n)} | own for n, own in enumerate(entities)])


def update(trip, *stops, **fields):
    trip = {"trip_id": trip} if isinstance(trip, str) else trip
    return {"trip_update": {"trip": trip, "stop_time_update": stops, **fields}}


def stop(stop_id, arrival=None, departure=None, **fields):
    """A time on the clock is absolute, and a number is a delay."""
    events = {
        name: {"delay": value} if isinstance(value, int) else {"time": seconds(value)}
        for name, value in (("arrival", arrival), ("departure", departure))
        if value is not None
    }
    return {"stop_id": stop_id, **events, **fields}


@contextmanager
def feed_server(answer):
    """Serve on loopback whatever `answer(request)` returns, as a status and a body. Yield the URL."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body = answer(self)
            self.send_response(status)
            self.send_header("Location", self.path)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *_: None  # a client that has given up
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/feed"
        finally:
            server.shutdown()
