"""Tests the metrics, the alert rules and the dashboard's queries with a real Prometheus."""

import json
import subprocess
import urllib.parse
import urllib.request

import yaml
from support import HERE, ROOT, Process, code_blocks, free_port, until

RULES = ROOT / "recipes/prometheus-alerts.yaml"
DASHBOARD = json.loads((ROOT / "recipes/grafana-dashboard.json").read_text())


def test_promtool_accepts_the_metrics(lab):
    address = lab.demo() + "metrics"

    def scrape():
        with urllib.request.urlopen(address) as response:
            metrics = response.read()
        return metrics if b"projector_filter_used_seconds{" in metrics else None

    checked = subprocess.run(["promtool", "check", "metrics"], input=until(scrape))
    assert checked.returncode == 0


def test_each_alert_fires_when_it_should_and_not_otherwise():
    cases = yaml.safe_load((HERE / "alerts.yaml").read_text())["tests"][0]["alert_rule_test"]
    rules = yaml.safe_load(RULES.read_text())["groups"][0]["rules"]
    assert {it["alertname"] for it in cases if "exp_alerts" in it} == {it["alert"] for it in rules}
    assert subprocess.run(["promtool", "test", "rules", HERE / "alerts.yaml"]).returncode == 0


def test_every_query_of_the_dashboard_has_data_from_the_demo_and_a_bridge_with_trouble(lab):
    faulty = lab.simulator("nec-projector", "--on")
    faulty.tell("set faults 8")
    gone = {"id": "cinema", "name": "Gone", "driver": "pjlink", "host": f"127.0.0.1:{free_port()}"}
    http = {"listen": f"127.0.0.1:{free_port()}", "read_token": "0123"}
    lab.bridge([faulty.device("a", name="Faulty", area="North"), gone], http=http)
    (lab.folder / "token").write_text("0123")
    (block,) = [it for it in code_blocks("docs/campus.md", "yaml") if "scrape_configs" in it]
    config = yaml.safe_load(block) | {
        "global": {"scrape_interval": "1s"},
        "rule_files": [str(RULES)],
    }
    (job,) = config["scrape_configs"]
    job["authorization"]["credentials_file"] = str(lab.folder / "token")
    job["static_configs"][0]["targets"] = [lab.demo().split("/")[2], http["listen"]]
    (lab.folder / "prometheus.yaml").write_text(json.dumps(config))
    address = f"127.0.0.1:{free_port()}"
    flags = ["--config.file=prometheus.yaml", "--storage.tsdb.path=data"]
    prometheus = Process("prometheus", *flags, f"--web.listen-address={address}", cwd=lab.folder)
    lab.keep(prometheus).wait_for("Server is ready")

    def ask(route, **parameters):
        url = f"http://{address}/api/v1/{route}?{urllib.parse.urlencode(parameters)}"
        with urllib.request.urlopen(url) as response:
            return json.load(response)["data"]

    def results(title, area=".*"):
        (panel,) = [it for it in DASHBOARD["panels"] if it["title"] == title]
        (target,) = panel["targets"]
        found = ask("query", query=target["expr"].replace("$area", area))["result"]
        return {it["metric"].get("name"): it["value"][1] for it in found}

    until(lambda: results("Offline or with a fault") == {"Faulty": "1", "Gone": "0"})
    for panel in DASHBOARD["panels"]:
        until(lambda title=panel["title"]: results(title), panel["title"])
    assert [results("Devices", it) for it in [".*", "School"]] == [{None: "14"}, {None: "6"}]
    until(lambda: [results(it) for it in ["On", "Offline", "With a fault"]] == [{None: "1"}] * 3)
    until(lambda: results("Lamps with the least life left", "Home").get("Cinema", "")[:4] == "0.69")
    assert ask("label/area/values") == ["Home", "North", "School"]
