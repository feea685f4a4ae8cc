"""Take the daemon through a short day on RabbitMQ, whose MQTT differs most from Mosquitto's.

Usage: python -m benchmarks.brokers PATH/TO/rabbitmq-server [--version auto|3.1.1] [--limit KEY]

It starts a RabbitMQ of its own on loopback, and needs Erlang's `epmd` beside that program or on the PATH.
`--limit` names the setting that limits a message: `max_message_size` before RabbitMQ 3.12.
"""

import argparse
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from harness.desk import stamp
from harness.example_load import ON_EVENTS, example_files
from harness.processes import Daemon, Peer, Process, eventually, is_listening
from meetpass.adapters.mqtt.embedded_broker import free_port
from meetpass.solvers.loading import load

AREA = "no.valley"
DELAY = {"time": stamp("07:00"), "kind": "delay", "train": "R17", "until": stamp("12:00")}
LIMIT_BYTES = 128 * 1024


@contextmanager
def rabbitmq(program: Path, folder: Path, limit: str) -> Iterator[int]:
    """Yield the port of its MQTT plugin."""
    port, mapper_port = free_port(), str(free_port())
    (folder / "plugins").write_text("[rabbitmq_mqtt].")
    (folder / "rabbitmq.conf").write_text(
        f"listeners.tcp = none\nmqtt.listeners.tcp.1 = 127.0.0.1:{port}\n{limit} = {LIMIT_BYTES}\n"
    )
    environment = {
        "PATH": f"{program.parent}{os.pathsep}{os.environ['PATH']}",
        "HOME": str(folder),
        "ERL_EPMD_PORT": mapper_port,
        "RABBITMQ_NODENAME": "rabbit@localhost",
        "RABBITMQ_DIST_PORT": str(free_port()),
        "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "-kernel inet_dist_use_interface {127,0,0,1}",
        "RABBITMQ_CONFIG_FILE": str(folder / "rabbitmq.conf"),
        "RABBITMQ_ENABLED_PLUGINS_FILE": str(folder / "plugins"),
        "RABBITMQ_MNESIA_BASE": str(folder / "data"),
        "RABBITMQ_LOG_BASE": str(folder / "log"),
    }
    mapper = [shutil.which("epmd", path=environment["PATH"]), "-address", "127.0.0.1", "-port", mapper_port]
    with (
        Process(mapper, folder / "epmd.log"),
        Process([program], folder / "rabbit.log", environment) as broker,
    ):
        try:
            eventually(lambda: is_listening(port) or broker.process.poll() is not None, "RabbitMQ")
            assert broker.process.poll() is None, broker.log.read_text()
            yield port
        finally:
            if broker.process.poll() is None:
                for child in psutil.Process(broker.process.pid).children(recursive=True):
                    child.kill()


def day(folder: Path, port: int, version: str) -> Iterator[str]:
    """Yield each step once it has gone well."""
    daemon = Daemon(example_files(folder), port, area__name=AREA, mqtt__version=version, **ON_EVENTS)
    with Peer(port, AREA.replace(".", "/")) as peer, Peer(port, AREA, "status") as sender, daemon:
        peer.plan(0)
        eventually(lambda: daemon.readiness() == {"ready": True}, "readiness")
        yield f"ready, over MQTT {daemon.logged('connected to the broker')[0]['mqtt']}"
        sender.send("disturbance", DELAY | {"id": "first"})
        peer.wait("trains/R17", lambda train: train["delay_s"] > 0)
        yield "a message to an area with a dot in its name has its plan"
        sender.post_request("what_if", {"id": "q", "disturbances": []})
        assert peer.wait("response/what_if")["error"] is None
        yield "a request is answered"
        daemon.kill()
        peer.wait("status", lambda status: status["state"] == "lost")
        sender.send("disturbance", DELAY | {"id": "second"})
        daemon.start()
        assert (peer.plan(2)["last_id"], peer.messages("warnings")) == ("second", [])
        eventually(lambda: daemon.readiness() == {"ready": True}, "readiness")
        yield "a killed daemon is announced as lost, and gets what it missed"
        daemon.terminate()
        daemon.environment["MEETPASS_AREA__HORIZON_S"] = "86400"
        daemon.start()
        eventually(lambda: daemon.logged("plan published")[-1]["trains"] > 50, "the large plan")
        sender.send("disturbance", DELAY | {"id": "third", "until": stamp("13:00")})
        peer.wait("trains/R17", lambda train: train["calls"][0]["departure"] >= stamp("13:00"))
        error = peer.wait("status", lambda status: "too large" in status.get("error", ""))["error"]
        yield f"over the limit, the trains' topics flow, and `status` says: {error}"
        yield f"connections of that last daemon: {daemon.metric('broker_connections_total'):.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("--version", default="auto")
    parser.add_argument("--limit", default="mqtt.max_packet_size_authenticated")
    arguments = parser.parse_args()
    load()
    with (
        tempfile.TemporaryDirectory() as name,
        rabbitmq(arguments.program, Path(name), arguments.limit) as port,
    ):
        for step in day(Path(name) / "area", port, arguments.version):
            print(step)


if __name__ == "__main__":
    main()
