"""Runs deploy/restore against a stand-in for kubectl, while the manifests keep being applied."""

import json
import os
import select
import shutil
import socket
import subprocess
import sys
import unittest

import containers
import files
import pods
import running_test
from files import processes

# Hands its arguments and input to the test, and ends as it is told.
KUBECTL = """#!{python}
import json, socket, sys
with socket.socket(socket.AF_UNIX) as test:
    test.connect("{address}")
    text = sys.stdin.read() if {{"-i", "-f"}} & set(sys.argv) else ""
    test.sendall(json.dumps([sys.argv[1:], text]).encode() + b"\\n")
    code, output = json.load(test.makefile())
print(output, end="", file=sys.stderr if code else sys.stdout)
sys.exit(code)
"""
VALUES = "SELECT ?o { <urn:s> <urn:p> ?o }"


def setUpModule():
    containers.isolate()


def json_path(value, path):
    """As much of kubectl's JSONPath as the script uses."""
    path = path.replace('[?(@.name=="', ".").replace('")]', "").replace("[0]", ".0")
    for key in path.split(".")[1:]:
        if isinstance(value, list):
            named = (each for each in value if each["name"] == key)
            value = value[0] if key == "0" else next(named, {})
        elif (value := value.get(key)) is None:
            return ""
    return value if isinstance(value, str) else json.dumps(value)


class RestoreTest(running_test.PodsTest):
    def setUp(self):
        super().setUp()
        self.objects, self.tls = files.manifests("base"), None
        self.master = self.helper = None
        self.standbys = []
        self.meddles = False
        self.refused_starts = 0
        self.backup = self.network.folder / "backup"
        source = self.network.folder / "source.nt"
        source.write_text('<urn:s> <urn:p> "backed up" .\n')
        with processes.serve(source) as server:
            processes.output("backup", self.backup, "--server", server.grpc)

    def has_claim(self, name="data-etesian-master-0"):
        return (self.network.folder / name).exists()

    def values(self):
        self.await_probe("readinessProbe", self.master)
        client = self.client("read-credentials")
        return client.send("/sparql", query=VALUES, format="csv")[1].splitlines()[1:]

    def start_master(self):
        """Returns whether it comes up. With no directory, it does."""
        master, *self.standbys = self.start("StatefulSet")
        processes.wait_until(
            lambda: master.process.poll() is not None or master.passes("startupProbe"), "it starts"
        )
        if master.process.poll() is None:
            self.master = master
        else:
            self.network.containers.remove(master)
        return self.master is not None

    def create(self, new):
        self.assertEqual(files.faults([new]), [[]])
        if new["kind"] == "PersistentVolumeClaim":
            self.assertFalse(self.has_claim())
            self.network.volume(new["metadata"]["name"])
            return
        self.assertTrue(
            self.has_claim(new["spec"]["volumes"][0]["persistentVolumeClaim"]["claimName"])
        )
        self.assertNotIn("labels", new["metadata"])
        self.helper = pods.Pod(self.network, self.objects, {"spec": {"template": new}})

    def on_helper(self, *command, stdin):
        done = subprocess.run(self.helper.command(*command), input=stdin, capture_output=True)
        if done.returncode == 0 and self.meddles and not self.data().is_dir():
            self.assertFalse(self.start_master())
            self.refused_starts += 1
        return done.returncode, (done.stdout + done.stderr).decode()

    def data(self):
        return self.network.volume("data-etesian-master-0") / "data"

    def kubectl(self, args, text):
        match args:
            case ["get", "statefulset", "etesian-master", "-o", path]:
                (master,) = files.of_kind(self.objects, "StatefulSet")
                return 0, json_path(master, path.removeprefix("jsonpath={").removesuffix("}"))
            case ["get", "persistentvolumeclaim", name, *_]:
                return 0, name if self.has_claim(name) else ""
            case ["scale", "statefulset", "etesian-master", "--replicas", "0"]:
                pass  # The pod takes its time to end.
            case ["scale", "statefulset", "etesian-master", "--replicas", count]:
                self.assertIsNone(self.helper, "the volume is for one node")
                self.assertTrue(self.start_master())
                self.assertEqual(int(count), 1 + len(self.standbys))
            case ["patch", "lease", name, "--type", "merge", "--patch", patch]:
                path = f"/apis/coordination.k8s.io/v1/namespaces/etesian/leases/{name}"
                content = "application/merge-patch+json"
                status, text, _ = self.api.call("PATCH", path, json.loads(patch), content=content)
                return int(status != 200), text
            case ["delete", "pod", "--selector", labels]:
                labels = dict(pair.split("=") for pair in labels.split(","))
                for pod in list(self.network.containers):
                    if pod is not self.helper and files.selects(labels, pod.template):
                        pod.delete()
                self.master = None
            case ["delete", "pod", "etesian-restore", *_]:
                if self.helper:
                    self.network.containers.remove(self.helper)
                    self.helper.process.kill()
                    self.helper = None
            case ["create", "-f", "-"]:
                self.create(*files.parse_yaml(text))
            case ["wait", "pod", "etesian-restore", *_]:
                self.assertIsNone(self.helper.process.poll())
            case ["exec", "-i", "etesian-restore", "--", *command]:
                return self.on_helper(*command, stdin=text.encode())
            case ["cp", source, target]:
                folder, name = os.path.split(target.removeprefix("etesian-restore:"))
                pack = ["tar", "-cC", source, f"--transform=s,^[.],{name},", "."]
                return self.on_helper("tar", "-xmC", folder, stdin=subprocess.check_output(pack))
            case _:
                raise NotImplementedError(args)
        return 0, ""

    def restore(self, backup):
        """The script's exit code and output."""
        tools = self.network.volume("tools")
        address = tools / "socket"
        address.unlink(missing_ok=True)
        (tools / "kubectl").write_text(KUBECTL.format(python=sys.executable, address=address))
        (tools / "kubectl").chmod(0o755)
        with socket.create_server(str(address), family=socket.AF_UNIX) as listener:
            script = subprocess.Popen(
                [files.ROOT / "deploy/restore", backup, "-n", "ours"],
                env={"PATH": f"{tools}:{os.environ['PATH']}"},
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
            self.addCleanup(script.kill)
            while script.poll() is None:
                if select.select([listener], [], [], 0.1)[0]:
                    with listener.accept()[0] as call, call.makefile() as lines:
                        args, text = json.loads(lines.readline())
                        self.assertEqual(args[:2], ["-n", "ours"])
                        call.sendall(json.dumps(self.kubectl(args[2:], text)).encode())
        return script.returncode, script.communicate()[0]

    def test_no_master_starts_until_a_sound_copy_is_in_place(self):
        self.start("Deployment")
        self.start_master()
        update = 'INSERT DATA { <urn:s> <urn:p> "later" }'
        self.await_probe("readinessProbe", self.master)
        self.client("write-credentials").send("/sparql", update=update)
        code, output = self.restore(self.network.folder / "mistyped")
        self.assertEqual((code, self.values()), (1, ["later"]), output)

        damaged = shutil.copytree(self.backup, self.network.folder / "damaged")
        terms = next(damaged.glob("*.terms"))
        terms.write_bytes(terms.read_bytes()[:-1])
        self.meddles = True
        code, output = self.restore(damaged)
        self.assertEqual(code, 1, output)
        self.assertIn(terms.name, output)
        self.assertFalse(self.start_master())

        code, output = self.restore(self.backup)
        self.assertEqual(code, 0, output)
        self.assertEqual(self.values(), ["backed up"])
        self.assertEqual(self.refused_starts, 4)
        (old,) = self.data().parent.glob("data.replaced-*")
        with processes.serve("--data", old) as server:
            self.assertEqual(server.query(VALUES).rows(), [('"later"',)])

    def test_a_new_cluster_begins_with_the_backup(self):
        self.start("Deployment")
        code, output = self.restore(self.backup)
        self.assertEqual(code, 0, output)
        self.assertEqual(self.values(), ["backed up"])

    def test_standbys_give_up_their_data_and_copy_the_backup(self):
        self.use_production()
        self.start("Deployment")
        self.start_master()
        self.await_probe("readinessProbe", self.master, *self.standbys)
        update = 'INSERT DATA { <urn:s> <urn:p> "later" }'
        self.client("write-credentials").send("/sparql", update=update)
        self.assertEqual(self.values(), ["later"])
        code, output = self.restore(self.backup)
        self.assertEqual((code, output.count("is kept in")), (0, 3), output)
        self.await_probe("readinessProbe", *self.standbys)
        self.master.delete()
        self.master = self.standbys[0]
        self.network.wait("the backup", lambda: self.values() == ["backed up"])


if __name__ == "__main__":
    unittest.main()
