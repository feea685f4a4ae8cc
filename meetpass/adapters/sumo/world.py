"""The running simulation: trains that SUMO moves, and signals that it clears only when that is safe.

A signal also stays at danger for a train until `hold_at` names another. SUMO runs inside this process, and
only once at a time.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ElementTree, SubElement

import libsumo

from meetpass.adapters.sumo.layout import NO_LIMIT_MS, Edge
from meetpass.adapters.sumo.network import SumoError

_MASS_T = 100
_FOR_EVER_S = 10**7
_NOBODY = "nobody"
"""A constraint that makes a train wait for this one, which never comes, keeps its signal at danger."""


class Vehicle(NamedTuple):
    """What SUMO needs to know of a class of train."""

    length_m: float
    accel_ms2: float
    brake_ms2: float


class World:
    """SUMO's trains, each known by a number. One step is a second."""

    def __init__(self, vehicles: Sequence[Vehicle]) -> None:
        self._vehicles = vehicles
        self._held_at: dict[int, str] = {}

    def step(self) -> None:
        """Let a second pass. Raise `SumoError` if trains collide in it."""
        libsumo.simulationStep()
        if libsumo.simulation.getCollidingVehiclesNumber():
            raise SumoError("two trains have collided")

    def add(self, train: int, vehicle: Vehicle, route: Sequence[Edge], at_m: float) -> None:
        """Put a train on the first edge of its route, where it stands until it is resumed."""
        libsumo.route.add(name := str(train), [edge.id for edge in route])
        kind = f"type{self._vehicles.index(vehicle)}"
        libsumo.vehicle.add(name, name, kind, departPos=f"{at_m:.2f}", departSpeed="0", arrivalPos="max")
        self.stop_at(train, route[0], at_m)

    def has_entered(self, train: int) -> bool:
        """Say whether SUMO has found room for a train that was added."""
        return bool(libsumo.vehicle.getRoadID(str(train)))

    def remove(self, train: int) -> None:
        """Take a train out of the simulation."""
        self.hold_at(train, None)
        libsumo.vehicle.remove(str(train))

    def reroute(self, train: int, route: Sequence[Edge], first: int) -> None:
        """Give a train a new route. Up to the edge numbered `first`, that is as before."""
        name = str(train)
        ids = [edge.id for edge in route]
        here = max(n for n, each in enumerate(ids[: first + 1]) if each == libsumo.vehicle.getRoadID(name))
        libsumo.vehicle.setRoute(name, ids[here:])

    def hold_at(self, train: int, edge: Edge | None) -> None:
        """Keep the signal at the end of an edge at danger for a train, in place of the last such signal."""
        name = str(train)
        if signal := self._held_at.pop(train, None):
            libsumo.trafficlight.removeConstraints(signal, name, signal, _NOBODY)
        if edge:
            signal = self._held_at[train] = str(edge.end)
            libsumo.trafficlight.addConstraint(signal, name, signal, _NOBODY, 0, 1)

    def stop_at(self, train: int, edge: Edge, at_m: float) -> None:
        """Have a train stop with its head so far along an edge, until it is resumed."""
        libsumo.vehicle.setStop(str(train), edge.id, at_m, 0, _FOR_EVER_S)

    def is_at_stop(self, train: int) -> bool:
        """Say whether a train has come to its stop."""
        return bool(libsumo.vehicle.isStopped(str(train)))

    def resume(self, train: int) -> None:
        """Let a train go on from its stop."""
        libsumo.vehicle.resume(str(train))

    def limit(self, train: int, speed_ms: float) -> None:
        """Set the speed that a train's driver does not exceed."""
        libsumo.vehicle.setMaxSpeed(str(train), speed_ms)

    def motion(self, train: int) -> tuple[float, float]:
        """Return how far a train has run, and its speed."""
        name = str(train)
        return libsumo.vehicle.getDistance(name), libsumo.vehicle.getSpeed(name)


@contextmanager
def started(network: Path, vehicles: Sequence[Vehicle]) -> Iterator[World]:
    """Run SUMO on a network for as long as the block does."""
    types = Element("additional")
    for number, (length_m, accel_ms2, brake_ms2) in enumerate(vehicles):
        force_kn = _MASS_T * accel_ms2
        SubElement(
            types,
            "vType",
            id=f"type{number}",
            vClass="rail",
            carFollowModel="Rail",
            trainType="custom",
            length=str(length_m),
            minGap="0",
            speedDev="0",
            maxSpeed=str(NO_LIMIT_MS),
            decel=str(brake_ms2),
            mass=str(1000 * _MASS_T),
            massFactor="1",
            speedTable=f"0 {NO_LIMIT_MS}",
            tractionTable=f"{force_kn} {force_kn}",
            resistanceTable="0 0",
        )
    ElementTree(types).write(path := network.with_name("types.xml"))
    options = ["--time-to-teleport", "-1", "--collision.action", "warn"]
    options += [
        "--no-step-log",
        "--no-warnings",
        "--xml-validation",
        "never",
        "--xml-validation.net",
        "never",
    ]
    try:
        libsumo.start(["sumo", "--net-file", str(network), "--additional-files", str(path), *options])
        yield World(vehicles)
    except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
        raise SumoError(f"SUMO failed: {error}") from None
    finally:
        libsumo.close()
