"""Real processes on loopback and free ports: a Mosquitto, the daemon, and a client to talk to them."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from pathlib import Path

import paho.mqtt.client as paho
from prometheus_client.parser import text_string_to_metric_families

from meetpass.adapters.mqtt.embedded_broker import free_port

MOSQUITTO = shutil.which("mosquitto", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
PATIENCE_S = 90


def eventually(probe, what="the condition"):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := probe()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return found


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def http_get(port, path):
    status, body = http_bytes(port, path)
    return status, body.decode()


def http_bytes(port, path):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(f"http://127.0.0.1:{port}{path}", timeout=10) as response:
            return response.status, response.read()
    except urllib.error.HTTPError as error:
        return error.code, error.read()


def metric(port, name, /, **labels):
    families = text_string_to_metric_families(http_get(port, "/metrics")[1])
    samples = (sample for family in families for sample in family.samples)
    return next(s.value for s in samples if s.name == f"meetpass_{name}" and s.labels == labels)


class Process:
    """Started on entry, and killed on exit if it is still there."""

    def __init__(self, command, log, environment=None):
        self._command, self.environment, self.log = command, os.environ | (environment or {}), log

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log, env=self.environment)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def terminate(self):
        self.process.terminate()
        return self.process.wait(PATIENCE_S)


class Mosquitto(Process):
    def __init__(self, folder, settings="allow_anonymous true"):
        self.port, self._config, self._settings = free_port(), folder / "mosquitto.conf", settings
        self.configure()
        super().__init__([MOSQUITTO, "-c", self._config], folder / "mosquitto.log")

    def configure(self, more=""):
        """Add to the first settings. As root it would change to a user who cannot read the folder."""
        start = f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\nset_tcp_nodelay true"
        self._config.write_text(f"{start}\n{self._settings}\n{more}\n")

    def start(self):
        super().start()
        eventually(lambda: is_listening(self.port), "Mosquitto")

    def restart(self, more=""):
        self.terminate()
        self.configure(more)
        self.start()

    def refusing(self, topic_filter):
        """The settings that refuse a subscription to this filter. An ACL file never refuses one."""
        refusal = {"acltype": "subscribeLiteral", "topic": topic_filter, "allow": False}
        rules = {
            "defaultACLAccess": {"publishClientSend": True, "subscribe": True},
            "roles": [{"rolename": "deaf", "acls": [refusal]}],
            "groups": [{"groupname": "all", "roles": [{"rolename": "deaf"}]}],
            "anonymousGroup": "all",
        }
        rules["defaultACLAccess"] |= {"publishClientReceive": True, "unsubscribe": True}
        (path := self._config.with_suffix(".json")).write_text(json.dumps(rules))
        folders = ("lib", "lib64", "lib/*-linux-gnu")
        root = Path(MOSQUITTO).parent.parent
        plugin = next(
            found for each in folders for found in root.glob(f"{each}/mosquitto_dynamic_security.so")
        )
        return f"plugin {plugin}\nplugin_opt_config_file {path}"


_WITH_SETTABLE_CLOCK = """
import os, pathlib, time
from meetpass.cli import main
real, offset = time.time, pathlib.Path(os.environ["CLOCK_OFFSET_FILE"])
time.time = lambda: real() + int(os.readlink(offset))
main()
"""


class Daemon(Process):
    """`meetpass run`, on the broker at `port`, or on the embedded one if there is none."""

    def __init__(self, area_file, port=None, http_port=None, *, clock_offset_s=None, **overrides):
        self.port, self.http_port = port or free_port(), http_port or free_port()
        where = {"mqtt__url": f"mqtt://127.0.0.1:{port}"} if port else {"mqtt__embedded_port": self.port}
        overrides = where | {"http__listen": f"127.0.0.1:{self.http_port}"} | overrides
        environment = {f"MEETPASS_{key.upper()}": str(value) for key, value in overrides.items()}
        command = [sys.executable, "-m", "meetpass", "run", area_file]
        if clock_offset_s is not None:
            self._offset = environment["CLOCK_OFFSET_FILE"] = area_file.with_name("clock")
            self.set_clock(clock_offset_s)
            command[1:3] = ["-c", _WITH_SETTABLE_CLOCK]
        super().__init__(command, area_file.parent / "daemon.log", environment)

    def set_clock(self, offset_s):
        """Step the system clock as the daemon sees it, to so far from the real one."""
        (draft := self._offset.with_suffix(".new")).symlink_to(str(offset_s))
        draft.replace(self._offset)

    def readiness(self):
        """The body of `/readyz`, which must agree with its status."""
        status, body = self.get("/readyz")
        assert status == (200 if json.loads(body)["ready"] else 503)
        return json.loads(body)

    def start(self):
        super().start()
        eventually(lambda: self.process.poll() is not None or is_listening(self.http_port), "the daemon")
        assert self.process.poll() is None, self.log.read_text()

    def get(self, path):
        return http_get(self.http_port, path)

    def metric(self, name, /, **labels):
        return metric(self.http_port, name, **labels)

    def logged(self, event, *, strictly=True):
        """The log's records of an event. Strictly, every line of the log must be JSON."""
        lines = self.log.read_text().split("\n")[:-1]
        records = [json.loads(line) for line in lines if strictly or f'"event": "{event}"' in line]
        return [record for record in records if record["event"] == event]


class Bridge(Process):
    """`meetpass bridge`, polling a URL on loopback as fast as it may, for an area on the events clock."""

    def __init__(self, area_file, port, url):
        self.http_port = free_port()
        environment = {
            "MEETPASS_AREA__CLOCK": "events",
            "MEETPASS_MQTT__URL": f"mqtt://127.0.0.1:{port}",
            "MEETPASS_BRIDGE__LISTEN": f"127.0.0.1:{self.http_port}",
            "MEETPASS_BRIDGE__INTERVAL_S": "0.1",
            "no_proxy": "127.0.0.1",
        }
        command = [sys.executable, "-m", "meetpass", "bridge", area_file, url]
        super().__init__(command, area_file.parent / "bridge.log", environment)

    def start(self):
        super().start()
        eventually(lambda: is_listening(self.http_port), "the bridge")

    def metric(self, name, /, **labels):
        return metric(self.http_port, f"bridge_{name}", **labels)


class Peer:
    """A client that records all that is published in an area, by topic."""

    def __init__(self, port, area, topics="#", set_up=lambda client: None, protocol=paho.MQTTv311):
        self._root, self._changed = f"meetpass/v1/{area}/", threading.Condition()
        self.heard, self.properties = [], {}
        subscribed = threading.Event()
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=protocol)
        client.on_connect = lambda *_: client.subscribe(self._root + topics, qos=1)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = self._record
        client.reconnect_delay_set(0.05, 0.5)
        set_up(client)
        client.connect("127.0.0.1", port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.loop_start()
        assert subscribed.wait(PATIENCE_S)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def post(self, channel, message, retain=False, qos=1, properties=None):
        """At QoS 1 the client keeps the message until the broker has it, over reconnections too."""
        payload = message if isinstance(message, bytes) else json.dumps(message)
        return self._client.publish(f"{self._root}in/{channel}", payload, qos, retain, properties)

    def send(self, channel, message, retain=False):
        self.post(channel, message, retain).wait_for_publish(PATIENCE_S)

    def post_request(self, name, request, properties=None):
        self._client.publish(f"{self._root}request/{name}", json.dumps(request), 1, properties=properties)

    def ask(self, name, request):
        """Send a request, and return its response."""
        self.post_request(name, request)
        return self.wait(f"response/{name}", lambda response: response["id"] == request.get("id"))

    def messages(self, topic):
        return [message for heard, message, _ in list(self.heard) if heard == topic]

    def wait(self, topic, test=lambda _: True):
        """Wait until the topic's latest message passes the test, and return it."""

        def passed():
            latest = next(([message] for heard, message, _ in reversed(self.heard) if heard == topic), None)
            return latest if latest and test(latest[0]) else None

        with self._changed:
            found = self._changed.wait_for(passed, PATIENCE_S)
        assert found, f"gave up waiting on {topic}; the latest there: {self.messages(topic)[-1:]}"
        return found[0]

    def plan(self, applied):
        return self.wait("plan", lambda plan: plan["applied"] >= applied)

    def _record(self, _client, _data, message):
        received, topic = time.perf_counter(), message.topic.removeprefix(self._root)
        if not topic.startswith(("in/", "request/")):
            with self._changed:
                self.heard.append((topic, json.loads(message.payload or "null"), received))
                self.properties[topic] = message.properties
                self._changed.notify_all()
