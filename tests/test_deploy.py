"""What is in `deploy/`, on the real programs where they run without a container."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.parse import urlencode

import psutil
import pytest
import yaml
from paho.mqtt import publish, subscribe
from playwright.sync_api import expect

from deploy import asyncapi
from deploy.grafana import dashboard
from harness.browser import act
from harness.desk import Desk, example_area, stamp
from harness.example_load import ON_EVENTS, example_files
from harness.processes import MOSQUITTO, Daemon, Peer, Process, eventually, http_get, is_listening
from meetpass.adapters.files.area import read_area
from meetpass.adapters.mqtt.embedded_broker import free_port
from meetpass.app.demo import EXAMPLE
from meetpass.solvers.loading import load
from tests.publications import DOCUMENT, validate

DEPLOY = Path(__file__).parent.parent / "deploy"
DASHBOARD = DEPLOY / "grafana" / "dashboards" / "meetpass.json"


def test_the_generated_files_are_up_to_date():
    assert json.loads(DASHBOARD.read_text()) == json.loads(dashboard.as_text())
    assert json.loads(DOCUMENT.read_text()) == asyncapi.document()


def test_the_documented_messages_and_a_yards_plan_fit_the_asyncapi_document():
    page = (DOCUMENT.parent / "messages.md").read_text()
    position, delay = (re.search(rf'^{{"id": "{name}".*', page, re.M)[0] for name in ("p81", "d7"))
    validate("in/position", json.loads(position))
    validate("in/disturbance", json.loads(delay))
    desk = Desk(example_area(), "07:00")
    desk.disturb("07:00", "yard_closure", station="Sand yard", until="12:00")
    assert desk.replan()["yard"]
    validate("plan", desk.plan | {"area": "valley", "seq": 1})


@pytest.mark.usefixtures("prometheus")
@pytest.mark.parametrize("command", ["check config prometheus.yml", "test rules alerts_test.yml"])
def test_promtool_accepts_the_rules(command):
    subprocess.run(["promtool", *command.split()], cwd=DEPLOY / "prometheus", check=True)


def test_every_alert_is_tested_and_documented():
    alerts = re.findall(r"alert: (\w+)", (DEPLOY / "prometheus" / "alerts.yml").read_text())
    for path in (DEPLOY / "prometheus" / "alerts_test.yml", DOCUMENT.parent / "operating.md"):
        assert [alert for alert in alerts if alert not in path.read_text()] == []


def test_compose_names_files_and_settings_that_exist_and_only_loopback():
    compose = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
    services = compose["services"].values()
    mounts = {volume.split(":")[0] for service in services for volume in service["volumes"]}
    assert {name for name in mounts if not (DEPLOY / name).exists()} - {"./area"} <= compose["volumes"].keys()
    assert all(port.startswith("127.0.0.1:") for service in services for port in service["ports"])
    environment = compose["services"]["meetpass"]["environment"]
    assert read_area(EXAMPLE, environment).settings.mqtt.broker.username == "daemon"


def test_the_standbys_compose_file_names_files_and_settings_that_exist():
    pair = yaml.safe_load((DEPLOY / "compose.standby.yaml").read_text().replace("!override", ""))
    services = pair["services"]
    for name in ("meetpass", "meetpass-b"):
        assert read_area(EXAMPLE, services[name]["environment"]).settings.store.url.endswith(
            "@postgres/meetpass"
        )
    targets = yaml.safe_load((DEPLOY / services["prometheus"]["volumes"][0].split(":")[0]).read_text())
    assert targets == [{"targets": ["meetpass-b:8080"]}]
    assert all(name in (DEPLOY / "make-secrets.sh").read_text() for name in pair["secrets"])


def colour(panel, result):
    """Grafana's rule: the last threshold that the value reaches, and with no value, the first."""
    first, *steps = panel["fieldConfig"]["defaults"]["thresholds"]["steps"]
    return [first, *(step for step in steps if result and float(result["value"][1]) >= step["value"])][-1][
        "color"
    ]


def test_every_query_has_data_while_the_demo_runs_and_nothing_is_green_after_it(prometheus, page, tmp_path):
    load()
    port, config = free_port(), tmp_path / "prometheus.yml"
    with Process([sys.executable, "-m", "meetpass", "demo"], tmp_path / "demo.log") as demo:
        address = eventually(lambda: re.search(r"Train graph on http://([\d.:]+)/", demo.log.read_text()))[1]
        job = {"job_name": "meetpass", "static_configs": [{"targets": [address]}]}
        config.write_text(json.dumps({"global": {"scrape_interval": "200ms"}, "scrape_configs": [job]}))
        flags = [
            f"--config.file={config}",
            f"--storage.tsdb.path={tmp_path}/tsdb",
            f"--web.listen-address=127.0.0.1:{port}",
        ]

        def values(expression):
            query = expression.replace("$instance", address).replace("$__rate_interval", "1m")
            status, body = http_get(port, f"/api/v1/query?{urlencode({'query': query})}")
            assert status in (200, 503), body
            return status == 200 and [
                each for each in json.loads(body)["data"]["result"] if each["value"][1] != "NaN"
            ]

        with Process([prometheus, *flags], tmp_path / "prometheus.log"):
            # Meanwhile: in the demo, the page needs no token.
            page.goto(f"http://{address}/")
            page.select_option("#line", index=1)
            expect(page.locator("#graph svg")).to_have_attribute("aria-label", re.compile("Rud|Sand"))
            act(page, "blockage", section="Kvam \N{EN DASH} Li", lasting=30)
            expect(page.locator("#disturbances")).to_contain_text("Kvam-Li is blocked until")
            page.goto("about:blank")

            eventually(lambda: is_listening(port))
            panels = json.loads(DASHBOARD.read_text())["panels"]
            queries = [target["expr"] for panel in panels for target in panel.get("targets", ())]
            alerts = re.findall(r"meetpass_(?!bridge)\w+", (DEPLOY / "prometheus" / "alerts.yml").read_text())
            assert len(queries) > 20
            # Without PostgreSQL the count of standbys is NaN, so only its series can be looked for.
            for expression in queries + [f"count({name})" if "standbys" in name else name for name in alerts]:
                eventually(lambda expression=expression: values(expression), expression)

            now = [panel for panel in panels if panel["type"] == "stat"]

            def colours():
                return {colour(p, each) for p in now for each in values(p["targets"][0]["expr"]) or [None]}

            assert "green" in colours()
            assert demo.terminate() == 0
            eventually(lambda: values("up == 0"))
            assert colours() == {"red"}
            assert values(now[0]["targets"][0]["expr"])[0]["metric"] == {
                "cause": "the daemon does not answer"
            }


@pytest.fixture
def guarded_broker(mosquitto):
    """Mosquitto as Compose starts it, with its paths moved. Yield its port, its secrets and its process."""
    with tempfile.TemporaryDirectory() as name:
        folder, port = Path(name), free_port()
        folder.chmod(0o755)  # as root, it changes to a user of its own
        subprocess.run([DEPLOY / "make-secrets.sh", folder / "secrets"], check=True)
        (folder / "data").mkdir()
        for path in shutil.copytree(DEPLOY / "mosquitto", folder / "config").iterdir():
            text = (
                path.read_text()
                .replace("/mosquitto/", f"{folder}/")
                .replace("/run/secrets", f"{folder}/secrets")
            )
            path.write_text(text.replace("listener 1883", f"listener {port} 127.0.0.1"))
        environment = {"PATH": f"{os.environ['PATH']}{os.pathsep}{Path(MOSQUITTO).parent}"}
        with Process(["sh", folder / "config" / "start.sh"], folder / "log", environment) as broker:
            eventually(lambda: is_listening(port), "Mosquitto")
            yield port, folder / "secrets", psutil.Process(broker.process.pid)


def test_the_broker_lets_each_user_do_its_part_and_no_more(guarded_broker, tmp_path):
    load()
    port, secrets, _ = guarded_broker
    passwords = {path.name: path.read_text() for path in secrets.iterdir()}

    def peer(user):
        return Peer(port, "valley", set_up=lambda client: client.username_pw_set(user, passwords[user]))

    account = {"mqtt__username": "daemon", "mqtt__password_file": secrets / "daemon"}
    cancel = {"time": stamp("07:00"), "kind": "cancel", "train": "R17"}
    with (
        Daemon(example_files(tmp_path), port, **account, **ON_EVENTS) as daemon,
        peer("viewer") as viewer,
        peer("feed") as feed,
        peer("dispatcher") as dispatcher,
    ):
        viewer.plan(0)
        with pytest.raises(Exception, match="Not authorized"):
            publish.single("meetpass/v1/valley/in/disturbance", "{}", hostname="127.0.0.1", port=port)
        viewer.send("disturbance", cancel | {"id": "viewer"})
        dispatcher.send(
            "position", {"time": stamp("07:00"), "train": "R17", "event": "departure", "at": "Aas"}
        )
        feed.send("disturbance", cancel | {"id": "feed"})
        dispatcher.send("disturbance", cancel | {"id": "dispatcher"})
        plan = viewer.wait("plan", lambda plan: plan["last_id"] == "dispatcher")
        assert viewer.wait("updates", lambda update: update["last_id"] == "dispatcher")
        assert (plan["applied"], feed.messages("plan")) == (2, [])
        assert dispatcher.ask("what_if", {"id": "q"})["error"]["cause"] == "bad_field"
        assert dispatcher.wait("owner")
        dispatcher.send("disturbance", cancel | {"id": "slip", "dat": "2026-03-12"})
        assert feed.wait("warnings")["id"] == "slip"
        eventually(lambda: daemon.readiness() == {"ready": True})
    assert passwords["daemon"] not in daemon.log.read_text()
    assert daemon.logged("the plan cannot be read back") == []


def test_old_plans_for_a_viewer_that_is_away_do_not_fill_the_broker(guarded_broker):
    port, secrets, broker = guarded_broker

    def account(user):
        return {"username": user, "password": (secrets / user).read_text()}

    plan, where = ("meetpass/v1/valley/plan", bytes(2**20), 1, True), {"hostname": "127.0.0.1", "port": port}
    publish.multiple([plan], auth=account("daemon"), **where)
    subscribe.simple(plan[0], 1, client_id="away", clean_session=False, auth=account("viewer"), **where)
    before = broker.memory_info().rss
    publish.multiple([plan] * 150, auth=account("daemon"), **where)
    assert 20 < (broker.memory_info().rss - before) / 2**20 < 60
