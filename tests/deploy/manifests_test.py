"""Checks the manifests and the image's description without starting them."""

import copy
import re
import unittest
from pathlib import Path

import files
from files import faults, of_kind, processes

NAMES = ("base", "production")


def template(name, kind):
    (workload,) = of_kind(files.manifests(name), kind)
    return workload["spec"]["template"]


def templates():
    return [template(name, kind) for name in NAMES for kind in ("StatefulSet", "Deployment")]


def variables(pod):
    return {each["name"]: each.get("value") for each in pod["spec"]["containers"][0]["env"]}


def admits(objects, source, target, port):
    """Whether the policies let one pod reach another of the same, unlabelled namespace."""
    rules = [
        rule
        for policy in of_kind(objects, "NetworkPolicy")
        if files.selects(policy["spec"]["podSelector"]["matchLabels"], target)
        for rule in policy["spec"]["ingress"]
    ]
    assert rules, "no policy selects the pod, so it is open to all"
    return any(
        {"port": port} in rule["ports"]
        and files.selects(peer["podSelector"]["matchLabels"], source)
        for rule in rules
        for peer in rule["from"]
        if "namespaceSelector" not in peer
    )


class SchemaTest(unittest.TestCase):
    def test_every_object_is_valid(self):
        objects = [each for name in NAMES for each in files.manifests(name)]
        for each, found in zip(objects, faults(objects), strict=True):
            with self.subTest(kind=each["kind"], name=each["metadata"]["name"]):
                self.assertEqual(found, [])

    def test_broken_objects_are_rejected(self):
        (good,) = of_kind(files.manifests("base"), "Deployment")
        broken = {
            word: copy.deepcopy(good) for word in ("replicas", "selector", "livenesProbe", "v9")
        }
        broken["replicas"]["spec"]["replicas"] = "three"
        del broken["selector"]["spec"]["selector"]
        broken["livenesProbe"]["spec"]["template"]["spec"]["containers"][0]["livenesProbe"] = {}
        broken["v9"]["apiVersion"] = "apps/v9"
        for word, found in zip(broken, faults(list(broken.values())), strict=True):
            self.assertIn(word, " ".join(found))


class WiringTest(unittest.TestCase):
    def test_every_variable_is_one_that_the_command_reads(self):
        settings = [(pod["spec"]["containers"][0]["args"], variables(pod)) for pod in templates()]
        for service in files.compose()["services"].values():
            settings.append((service["command"], service["environment"]))
        for args, env in settings:
            known = re.findall(r"Env:(\w+)", processes.output(args[0], "--help"))
            self.assertEqual(set(env) - {"POD_IP", *known}, set())

    def test_services_set_no_variables(self):
        for pod in templates():
            self.assertIs(pod["spec"]["enableServiceLinks"], False)

    def test_every_pod_has_time_to_drain(self):
        workers = [template(name, "Deployment") for name in NAMES]
        for pod in (*workers, template("production", "StatefulSet")):
            drain = int(variables(pod)["ETESIAN_DRAIN_TIMEOUT"])
            self.assertGreater(pod["spec"]["terminationGracePeriodSeconds"], drain + 5)

    def test_the_budget_and_the_anti_affinity_select_pods_of_their_own_kind(self):
        kinds = ("Deployment", "StatefulSet")
        for name, kind in (("base", kinds[0]), ("production", kinds[0]), ("production", kinds[1])):
            own, other = template(name, kind), template(name, kinds[kind == kinds[0]])
            budgets = of_kind(files.manifests(name), "PodDisruptionBudget")
            (budget,) = [b for b in budgets if files.selects(b["metadata"]["labels"], own)]
            apart = own["spec"]["affinity"]["podAntiAffinity"]
            terms = [each.get("podAffinityTerm", each) for some in apart.values() for each in some]
            for selector in [budget["spec"]["selector"], *(t["labelSelector"] for t in terms)]:
                self.assertTrue(files.selects(selector["matchLabels"], own))
                self.assertFalse(files.selects(selector["matchLabels"], other))

    def test_the_network_policy(self):
        for name in NAMES:
            pods = {
                "master": template(name, "StatefulSet"),
                "worker": template(name, "Deployment"),
                "client": {"metadata": {"labels": {"etesian-client": "true"}}},
                "other": {"metadata": {"labels": {}}},
            }
            allowed = {
                f"{source} to {target}:{port}"
                for source in pods
                for target in ("master", "worker")
                for port in (7878, 7879)
                if admits(files.manifests(name), pods[source], pods[target], port)
            }
            wanted = {"worker to master:7879", "worker to worker:7879"}
            if name == "production":
                wanted |= {"master to master:7879", "master to worker:7879"}
            self.assertEqual(allowed, wanted | {"client to master:7878", "client to master:7879"})


class ImageTest(unittest.TestCase):
    def test_everything_names_the_image_of_this_release(self):
        release = re.search(r"\d+\.\d+\.\d+", processes.output("--version"))[0]
        containers = [pod["spec"]["containers"][0] for pod in templates()]
        containers += files.compose()["services"].values()
        self.assertEqual({each["image"] for each in containers}, {f"etesian:{release}"})

    def test_pods_run_as_the_user_of_the_image(self):
        for pod in templates():
            security = pod["spec"]["securityContext"]
            self.assertEqual("{runAsUser}:{runAsGroup}".format(**security), files.image("USER"))
            self.assertNotEqual(security["runAsUser"], 0)

    def test_the_image_has_every_library_that_the_program_names(self):
        needed = re.findall(r"NEEDED +(\S+)", files.run("objdump", "-p", files.PROGRAM))
        listing = (files.ROOT / "scripts/packages/runtime").read_text().splitlines()
        packages = [line for line in listing if not line.startswith("#")]
        paths = files.run(
            "dpkg-query", "--listfiles", "libc6", "libgcc-s1", "libstdc++6", *packages
        )
        missing = set(needed) - {Path(path).name for path in paths.splitlines()}
        self.assertEqual({name for name in missing if not re.match(r"lib\w+san\.", name)}, set())


class SecretsTest(unittest.TestCase):
    def test_a_second_run_keeps_the_secrets_the_authority_and_the_names(self):
        deploy = files.prepared()
        folder = deploy / "again"

        def make(*names):
            files.run(deploy / "make-secrets", folder)
            files.run(deploy / "make-certificate", folder, *names)
            return {path.name: path.read_text() for path in folder.iterdir()}

        first, second = make("sparql.example.org", "127.0.0.1", "::1"), make()
        self.assertEqual(len(set(first.values())), len(first))
        self.assertEqual({n for n in first if first[n] != second[n]}, {"tls.crt", "tls.key"})
        self.assertEqual(folder.stat().st_mode & 0o077, 0)
        for check in (
            "-verify_hostname=sparql.example.org",
            "-verify_ip=127.0.0.1",
            "-verify_ip=::1",
        ):
            files.run("openssl", "verify", "-CAfile", folder / "ca.crt", check, folder / "tls.crt")


if __name__ == "__main__":
    unittest.main()
