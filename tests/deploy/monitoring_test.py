"""Checks the alert rules and the dashboard, against the metrics of running processes."""

import json
import re
import tempfile
import unittest

import files
from files import processes
from etcd import Etcd
from master_set import MasterSet

MONITORING = files.ROOT / "deploy/monitoring"


def rules():
    (document,) = files.parse_yaml((MONITORING / "alerts.yaml").read_text())
    return [rule for group in document["groups"] for rule in group["rules"]]


def dashboard_expressions():
    panels = json.loads((MONITORING / "dashboard.json").read_text())["panels"]
    targets = [target for panel in panels for target in panel["targets"]]
    return [target["expr"].replace("$__rate_interval", "1m") for target in targets]


class LiveMetricsTest(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        with Etcd() as etcd, MasterSet(etcd) as masters:
            leader, standby = masters.start_all(processes.EXAMPLES / "data", workers=1)
            leader.text("/sparql", query="SELECT * { ?s ?p ?o }")
            cls.texts = [node.text("/metrics") for node in (leader, standby, *masters.workers)]
        cls.expressions = [rule["expr"] for rule in rules()] + dashboard_expressions()

    def test_promtool_accepts_them(self):
        for text in self.texts:
            files.run("promtool", "check", "metrics", stdin=text)

    def test_rules_and_panels_use_only_exported_metrics(self):
        exported = set(re.findall(r"^\w+", "".join(self.texts), re.MULTILINE))
        for expression in self.expressions:
            used = set(re.findall(r"\betesian_\w+|\bup\b", expression))
            self.assertTrue(used, expression)
            self.assertEqual(used - exported - {"up"}, set())

    def test_rules_and_panels_use_only_exported_outcomes(self):
        for name, outcomes in re.findall(r'(\w+){outcome[=!~]+"(.*?)"', " ".join(self.expressions)):
            for outcome in outcomes.split("|"):
                self.assertIn(f'{name}{{outcome="{outcome}"}}', self.texts[0])


class RulesTest(unittest.TestCase):
    def test_promtool_accepts_the_rules_and_the_configuration(self):
        files.run("promtool", "check", "rules", "--lint-fatal", MONITORING / "alerts.yaml")
        files.run("promtool", "check", "config", "--syntax-only", MONITORING / "prometheus.yaml")

    def test_each_alert_fires_when_it_should(self):
        cases = files.HERE / "alerts_test.yaml"
        files.run("promtool", "test", "rules", cases)
        tested = set(re.findall(r"alertname: (\w+)", cases.read_text()))
        self.assertEqual(tested, {rule["alert"] for rule in rules()})

    def test_the_dashboard_is_valid_promql(self):
        records = [{"record": f"r{i}", "expr": e} for i, e in enumerate(dashboard_expressions())]
        with tempfile.NamedTemporaryFile("w") as file:
            json.dump({"groups": [{"name": "dashboard", "rules": records}]}, file)
            file.flush()
            files.run("promtool", "check", "rules", file.name)


if __name__ == "__main__":
    unittest.main()
