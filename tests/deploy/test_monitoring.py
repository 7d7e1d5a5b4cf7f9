import json
import re
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlencode

import pytest
import yaml

from policy_service.child import serving
from policy_service.client import Client
from policy_service.refusal import Refusal
from policy_service.v1.policy_pb2 import ReportSurveyRequest, Stock
from tests.policy_service.paper_policy import ore
from tests.policy_service.probing import eventually, fetch, need
from tests.stores import filled, record_run, variants

CHECKOUT = Path(__file__).parents[2]
SETTINGS = CHECKOUT / "deploy/prometheus"
RULES = yaml.safe_load((SETTINGS / "oreroute-alerts.yml").read_text())["groups"][0]["rules"]
ALERTS = [rule for rule in RULES if "alert" in rule]
PANELS = json.loads((CHECKOUT / "deploy/grafana/dispatch.json").read_text("utf-8"))["panels"]
QUERIES = {one["expr"] for panel in PANELS for one in panel.get("targets", ())}
SELECTORS = {one for rule in RULES for one in re.findall(r"[\w:]+\{[^}]*\}", rule["expr"])}
OF_STEERING = re.compile("oreroute_(steering|overflowing|inventory_survey|inventory_capacity)")


@pytest.mark.slow
def test_promtool_fires_each_alert_and_keeps_it_quiet_short_of_that():
    need("promtool")
    cases = SETTINGS / "oreroute-alerts.test.yml"
    checks = [one for test in yaml.safe_load(cases.read_text())["tests"] for one in test["alert_rule_test"]]
    covered = {(check["alertname"], bool(check["exp_alerts"])) for check in checks}
    assert covered == {(rule["alert"], fires) for rule in ALERTS for fires in (True, False)}
    done = subprocess.run(["promtool", "test", "rules", cases], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_each_alert_points_to_its_own_section_of_the_runbook():
    for rule in ALERTS:
        page, _, anchor = rule["annotations"]["runbook_url"].partition("#")
        assert anchor == rule["alert"].lower()
        assert f"\n## {rule['alert']}\n" in (CHECKOUT / page).read_text("utf-8")


@contextmanager
def watched(tmp_path, source, *options):
    """The real service behind a token, and a Prometheus with the shipped settings, only quicker."""
    need("prometheus")
    settings = shutil.copytree(SETTINGS, tmp_path / "settings")
    (settings / "oreroute-token").write_text("secret\n")
    (settings / "prometheus.yml").write_text(
        (SETTINGS / "prometheus.yml").read_text().replace("15s", "200ms")
    )
    with socket.create_server(("127.0.0.1", 0)) as free:
        prometheus = SimpleNamespace(http=f"127.0.0.1:{free.getsockname()[1]}")
    command = [
        "prometheus",
        f"--config.file={settings}/prometheus.yml",
        f"--storage.tsdb.path={tmp_path}/data",
        f"--web.listen-address={prometheus.http}",
        "--log.level=error",
    ]

    def query(expression):
        try:
            status, body = fetch(prometheus, "/api/v1/query?" + urlencode({"query": expression}))
        except OSError:
            return []
        assert status in (200, 503), body
        found = json.loads(body)["data"]["result"] if status == 200 else []
        return [(one["metric"], float(one["value"][1])) for one in found if one["value"][1] != "NaN"]

    with serving(source, *options, "--token-file", settings / "oreroute-token") as service:
        (settings / "oreroute-targets.yml").write_text(f'- targets: ["{service.http}"]')
        with subprocess.Popen(command) as process:
            try:
                eventually(lambda: query("up == 1"), 60)
                yield service, query
            finally:
                process.kill()


@pytest.fixture
def on_a_store(tmp_path):
    record_run(store := filled(tmp_path, variants(1)), "published")
    with watched(tmp_path, store.folder) as both:
        yield both


@pytest.mark.slow
def test_prometheus_feeds_the_panels_and_rules_of_steering_and_surveys(tmp_path):
    with watched(tmp_path, CHECKOUT / "tests/compatibility/format-2/gold.policy", "--steer") as (
        service,
        query,
    ):
        with Client(service.grpc, token="secret", timeout=30) as client:
            client.report_survey(
                ReportSurveyRequest(stocks=[Stock(location="mill", values={"tonnes": 2_000, "au": 2})])
            )
        eventually(
            lambda: query("oreroute_steering == 1") and query("oreroute_inventory_survey_timestamp_seconds"),
            180,
        )
        assert [one for one in QUERIES | SELECTORS if OF_STEERING.search(one) and not query(one)] == []
        assert query('oreroute_inventory_capacity_used_ratio{location="mill"}')[0][1] == 0.8
        assert query(next(rule["expr"] for rule in ALERTS if rule["alert"] == "OrerouteBookIsOff"))


@pytest.mark.slow
def test_prometheus_feeds_every_other_panel_and_rule_from_the_real_service(on_a_store):
    service, query = on_a_store
    with Client(service.grpc, token="secret", timeout=30) as client:
        for _ in range(3):
            told = client.assign(ore(cu=2.0, load_tonnes=200))
            client.report_tip(told.request_id, told.alternatives[0])
            over_http = {
                "mine": "north",
                "period": 2,
                "values": dict(ore().values),
                "labels": dict(ore().labels),
            }
            assert fetch(service, "/v1/assign", over_http, {"authorization": "Bearer secret"})[0] == 200
            with pytest.raises(Refusal):
                client.assign(ore(cu=-1))
            time.sleep(0.4)

    def of(panel):
        return [one["expr"].replace("$__range", "12h").replace("$grade", "Cu") for one in panel["targets"]]

    by_title = {panel["title"]: of(panel) for panel in PANELS if panel["type"] != "row"}
    eventually(lambda: query("sum(oreroute_decisions_total) == 6"))
    assert [
        one for queries in by_title.values() for one in queries if not (query(one) or OF_STEERING.search(one))
    ] == []
    assert next(iter(by_title)) == "Tonnes by destination"
    assert query(by_title["$grade by destination"][0]) == [
        ({"destination": told.destination}, pytest.approx(2.0))
    ]
    grades = {labels["grade"]: value for labels, value in query(by_title["Grades by destination"][0])}
    assert {name.lower(): value for name, value in grades.items()} == pytest.approx(
        {name.lower(): ore().values[name.lower()] for name in grades}
    )

    # promtool's series are made up, so each selector of the rules must also match the service's own.
    eventually(lambda: query("instance_le:oreroute_assign_seconds:rate10m"))
    assert [one for one in SELECTORS if not (query(one) or OF_STEERING.search(one))] == [
        'oreroute_certificate_expiry_timestamp_seconds{job="oreroute"}'  # only with TLS
    ]
    assert query(next(rule["expr"] for rule in ALERTS if rule["alert"] == "OrerouteErrors"))
    service.process.kill()
    eventually(lambda: query('ALERTS{alertname="OrerouteDown"}'))
