"""Starts clusters from the Kubernetes manifests and from the Compose file, and uses them."""

import concurrent.futures
import json
import os
import ssl
import subprocess
import types
import unittest
import urllib.parse
from pathlib import Path

import containers
import files
import pods
from api_server import ApiServer

WORKERS = 3  # As the manual has them scaled.

# A join across subjects, so that workers must reach each other.
PEOPLE = 300
LINKS = " ".join(f"<urn:p{i}> <urn:knows> <urn:p{(i + 1) % PEOPLE}> ." for i in range(PEOPLE))
UPDATE = f"INSERT DATA {{ {LINKS} }}"
QUERY = "SELECT (COUNT(*) AS ?n) { ?a <urn:knows> ?b . ?b <urn:knows> ?c . ?c <urn:knows> ?d }"


def setUpModule():
    containers.isolate()


class Client:
    def __init__(self, master, port, token_file=None, tls=None):
        self.master, self.port, self.tls = master, port, tls
        self.headers = {"Content-Type": "application/x-www-form-urlencoded"}
        if token_file:
            self.headers["Authorization"] = f"Bearer {token_file.read_text().strip()}"

    def send(self, path, **form):
        body = urllib.parse.urlencode(form) or None
        return self.master.fetch(self.port, path, body, self.headers, self.tls)

    def is_replicated(self):
        return "\netesian_shards_under_replicated 0\n" in self.send("/metrics")[1]


class ClusterTest(unittest.TestCase):
    def setUp(self):
        self.network = self.enterContext(containers.Network())

    def assert_answers(self, client):
        for planner in ("ete", "blind"):
            status, body = client.send("/sparql", query=QUERY, planner=planner, format="csv")
            self.assertEqual((status, body.split()), (200, ["n", str(PEOPLE)]))

    def write(self, client):
        status, body = client.send("/sparql", update=UPDATE)
        self.assertIn(status, (200, 204), body)


class PodsTest(ClusterTest):
    api = None

    def use_production(self):
        authority = files.prepared() / "kubernetes/production/tls/ca.crt"
        self.objects = files.manifests("production")
        self.tls = ssl.create_default_context(cafile=authority)
        hub = types.SimpleNamespace(address=f"{containers.SUBNET}.1", prefix=())
        self.api = self.enterContext(ApiServer(hub))
        self.api.apply(self.objects)
        self.api.grant()

    def start(self, kind, indexes=None):
        (workload,) = files.of_kind(self.objects, kind)
        started = [
            pods.Pod(self.network, self.objects, workload, index, self.api)
            for index in indexes or range(workload["spec"].get("replicas", WORKERS))
        ]
        pods.publish(self.network, self.objects)
        return started

    def await_probe(self, probe, *among):
        self.network.wait(probe, lambda: all(pod.passes(probe) for pod in among))

    def client(self, credentials=None, without=None):
        """One that goes by way of the clients' Service."""
        services = files.of_kind(self.objects, "Service")
        (service,) = [each for each in services if each["metadata"]["name"] == "etesian"]
        master = [pod for pod in pods.endpoints(self.network, service) if pod is not without][-1]
        (port,) = [each for each in service["spec"]["ports"] if each["name"] == "http"]
        token = credentials and files.prepared() / "kubernetes/base/secrets" / credentials
        return Client(master, master.port(port["targetPort"]), token, self.tls)


class KubernetesTest(PodsTest):
    def test_base(self):
        self.objects, self.tls = files.manifests("base"), None
        workers = self.start("Deployment")
        self.await_probe("livenessProbe", *workers)
        self.assertFalse(any(worker.passes("readinessProbe") for worker in workers))

        (master,) = self.start("StatefulSet")
        self.await_probe("startupProbe", master)
        self.await_probe("livenessProbe", master)
        self.await_probe("readinessProbe", master, *workers)
        self.assertEqual(self.client().send("/sparql", update=UPDATE)[0], 401)
        self.write(self.client("write-credentials"))
        self.assert_answers(self.client("write-credentials"))

        # Its successor has the same volume and another address.
        master.delete()
        (master,) = self.start("StatefulSet")
        self.await_probe("readinessProbe", master, *workers)
        client = self.client("write-credentials")
        self.network.wait("every replica", client.is_replicated)
        self.assert_answers(client)

        # A worker may leave only once another serves each of its shards.
        for worker in workers[:2]:
            worker.delete()
            self.assertTrue(master.passes("readinessProbe"))
            self.assert_answers(client)

        self.assert_answers(self.client())
        self.assert_clean_logs(master, *workers)

    def assert_clean_logs(self, *among):
        for pod in among:
            log = pod.log.read_text()
            for line in log.splitlines():
                self.assertIn("message", json.loads(line))
            for secret in (files.prepared() / "kubernetes/base/secrets").iterdir():
                self.assertNotIn(secret.read_text().strip(), log)

    def replace(self, kind, pod):
        """As a rolling update does, while a client writes and reads by way of another pod."""
        client = self.client("write-credentials", without=pod)
        self.network.wait("it answers", lambda: client.send("/sparql", query=QUERY)[0] == 200)
        with concurrent.futures.ThreadPoolExecutor(1) as pool:
            leaving = pool.submit(pod.delete)
            while not leaving.done():
                self.write(client)
                self.assert_answers(client)
            leaving.result()
        (pod,) = self.start(kind, [pod.index])
        self.await_probe("readinessProbe", pod)
        return pod

    def test_production_begins_with_the_data_of_a_single_master_and_is_rolled(self):
        self.objects, self.tls = files.manifests("base"), None
        (single,) = self.start("StatefulSet")
        self.await_probe("startupProbe", single)
        self.write(self.client("write-credentials"))
        single.delete()

        self.use_production()
        workers = self.start("Deployment")
        masters = self.start("StatefulSet", [1, 2])
        for pod in masters:
            says = Client(pod, pod.port("http"), tls=self.tls).send
            self.network.wait("it waits", lambda: "--join-only" in says("/readyz")[1])
        masters[:0] = self.start("StatefulSet", [0])
        self.await_probe("readinessProbe", *masters, *workers)
        self.assert_answers(self.client("read-credentials"))

        masters = [self.replace("StatefulSet", pod) for pod in reversed(masters)]
        workers = [self.replace("Deployment", pod) for pod in workers[:2]] + workers[2:]
        self.await_probe("readinessProbe", *masters, *workers)
        pods.publish(self.network, self.objects)
        self.assert_clean_logs(*masters, *workers)

        master = masters[0]
        self.assertEqual(self.client().send("/sparql", query=QUERY)[0], 401)
        self.assert_answers(self.client("read-credentials"))
        self.assertEqual(self.client("read-credentials").send("/sparql", update=UPDATE)[0], 403)
        self.assertEqual(master.fetch(master.port("http"), "/healthz")[0], 0)

        # As with `kubectl exec`, by the Service's name.
        command = master.command(
            *("etesian", "query", QUERY, "--format=csv", "--server=etesian:7879"),
            "--tls-ca=/etc/etesian/tls/ca.crt",
            "--credential-file=/etc/etesian/credentials/read-credentials",
        )
        self.assertEqual(files.run(*command).split(), ["n", str(PEOPLE)])


class ComposeTest(ClusterTest):
    def start(self, container, service):
        mounts = {}
        for secret in service["secrets"]:
            name = secret["source"]
            mounts[f"/run/secrets/{name}"] = Path(files.compose()["secrets"][name]["file"])
        for volume in service.get("volumes", []):
            name, path, _ = volume.split(":")
            # A new volume takes the owner of the image's folder, and the image's user has only one.
            self.assertEqual(path, files.image("WORKDIR"))
            mounts[path] = self.network.volume(name)
            os.chown(mounts[path], *map(int, files.image("USER").split(":")))
        container.start(service["command"], service["environment"], mounts)

    def test_compose(self):
        services = files.compose()["services"]
        started = {name: containers.Container(self.network) for name in services}
        self.network.name({name: [each.address] for name, each in started.items()})
        for name, service in services.items():
            self.start(started[name], service)
        for name, service in services.items():
            form, *check = service["healthcheck"]["test"]
            self.assertEqual(form, "CMD")
            command = started[name].command(*check)
            self.network.wait(
                f"a healthy {name}",
                lambda: subprocess.run(command, capture_output=True).returncode == 0,
            )

        port = int(services["master"]["ports"][0].split(":")[-1].removesuffix("/tcp"))
        reader = Client(started["master"], port)
        self.assertEqual(reader.send("/sparql", update=UPDATE)[0], 401)
        self.write(Client(started["master"], port, files.prepared() / "secrets/write-credentials"))
        self.assert_answers(reader)


if __name__ == "__main__":
    unittest.main()
