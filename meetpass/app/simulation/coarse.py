"""The same railway without its running: the model to compare with, in which a stop is free."""

from typing import Any

from meetpass.model.railway import Railway, Station, TrainClass
from meetpass.model.timetable import Service

_RUNNING = ("speed_kmh", "accel_ms2", "brake_ms2", "stop_loss_s", "start_loss_s")


def coarse(railway: Railway) -> Railway:
    """Return the railway with no blocking times, and with their fixed parts added to every headway.

    Its tracks connect as before, but routes through a throat do not conflict.
    """
    parts = railway.blocking_time
    added_s = parts.setup_s + parts.release_s if parts else 0
    sections = [s.model_copy(update={"headway_s": railway.headway_on(s) + added_s}) for s in railway.sections]
    fields = {name: getattr(railway, name) for name in Railway.model_fields}
    changed: dict[str, Any] = {
        "headway_s": railway.headway_s + added_s,
        "blocking_time": None,
        "stations": tuple(map(_without_throat, railway.stations)),
        "sections": tuple(sections),
        "classes": {name: _without_running(own) for name, own in railway.classes.items()},
    }
    return Railway.model_construct(**fields | changed)


def coarse_service(service: Service) -> Service:
    """Return the train with a class that loses no time by a stop."""
    return service._replace(train_class=_without_running(service.train_class))


def _without_throat(station: Station) -> Station:
    return station.model_copy(
        update={"routes": tuple(r.model_copy(update={"via": ()}) for r in station.routes)}
    )


def _without_running(train_class: TrainClass) -> TrainClass:
    return train_class.model_copy(update=dict.fromkeys(_RUNNING))
