"""Writes SUMO's network for a set of moves, with its own program `netconvert`."""

import math
import subprocess
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import sumo

from meetpass.adapters.sumo.layout import Edge

_MOST_CONVERTING_S = 600


class SumoError(Exception):
    """SUMO has refused a network or a train."""


def write_network(folder: Path, moves: Iterable[tuple[Edge | None, Sequence[Edge]]]) -> Path:
    """Write the network into a folder, and return its file.

    Each move is the edge that a train is on, if any, and the edges that it then takes past a signal.
    """
    edges: dict[str, Edge] = {}
    is_signalled: dict[tuple[Edge, Edge], bool] = {}
    for before, own in moves:
        edges |= {edge.id: edge for edge in own}
        is_signalled |= dict.fromkeys(pairwise(own), False) | ({(before, own[0]): True} if before else {})
    signals = {one.end for (one, _), has_signal in is_signalled.items() if has_signal}
    nodes, lines, connections = Element("nodes"), Element("edges"), Element("connections")
    for node in sorted({node for edge in edges.values() for node in edge[:2]}):
        # Every edge states its length, so the nodes only have to lie apart.
        x, y = (str(round(50 * (node + 100) * turn(node), 2)) for turn in (math.cos, math.sin))
        SubElement(
            nodes, "node", id=str(node), x=x, y=y, type="rail_signal" if node in signals else "priority"
        )
    for edge in edges.values():
        ends = {"from": str(edge.start), "to": str(edge.end)}
        sizes = {"length": f"{edge.length_m:.2f}", "speed": f"{edge.speed_ms:.3f}"}
        SubElement(lines, "edge", ends | sizes, id=edge.id, allow="rail", spreadType="center")
    links = {(one.id, other.id): has_signal for (one, other), has_signal in is_signalled.items()}
    for (one, other), has_signal in links.items():
        control = {} if has_signal else {"uncontrolled": "true", "pass": "true"}
        SubElement(connections, "connection", {"from": one, "to": other, **control}, fromLane="0", toLane="0")
    for name in edges.keys() - {one for one, _ in links}:  # or netconvert would guess where it leads
        SubElement(connections, "connection", {"from": name})
    command = [str(Path(sumo.SUMO_HOME, "bin", "netconvert")), "--output-file", str(folder / "net.xml")]
    for kind, root in (("node", nodes), ("edge", lines), ("connection", connections)):
        ElementTree(root).write(folder / f"{kind}.xml")
        command += [f"--{kind}-files", str(folder / f"{kind}.xml")]
    command += ["--no-internal-links", "--no-turnarounds", "--xml-validation", "never", "--precision", "3"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=_MOST_CONVERTING_S, check=False)
    if done.returncode:
        raise SumoError(f"netconvert failed: {done.stderr.strip()[-500:]}")
    return folder / "net.xml"
