"""Invented records of trains that take the times which a test gives them."""

import json

from harness.desk import seconds
from meetpass.daemon.replay import RecordedMessage

DAY_S = 86_400


def reports(train, day, calls):
    """The positions of one run, so many days before the desk's.

    `calls` is as in "Aas 08:11, Berg 08:21 08:22". A dash stands for a time that is not reported.
    """
    for number, (at, *times) in enumerate(map(str.split, calls.split(","))):
        for event, time in zip(("arrival", "departure")[not number :], times, strict=False):
            if time != "-":
                yield {"time": seconds(time) - day * DAY_S, "train": train, "event": event, "at": at}


def on_days(days, **trains):
    """The same runs on each of these days, in the order of their times."""
    messages = (own for day in days for train, calls in trains.items() for own in reports(train, day, calls))
    return sorted(messages, key=lambda message: message["time"])


def as_recording(messages):
    return [
        RecordedMessage("", "disturbance" if "kind" in own else "position", json.dumps(own).encode())
        for own in sorted(messages, key=lambda message: message["time"])
    ]
