"""Gives the manifests to a real API server, and lets masters share the Lease that they define."""

import copy
import json
import unittest

import files
from api_server import ApiServer
from files import of_kind
from master_set import MasterSet
from namespaces import Network
from nemesis import Nemesis
from processes import ProgramTest, wait_until

LEASES = "/apis/coordination.k8s.io/v1/namespaces/etesian/leases"


def pod_of(workload):
    """As its controller would make it."""
    template = copy.deepcopy(workload["spec"]["template"])
    for claim in workload["spec"].get("volumeClaimTemplates", []):
        name = claim["metadata"]["name"]
        template["spec"]["volumes"] += [
            {"name": name, "persistentVolumeClaim": {"claimName": name}}
        ]
    template["metadata"]["name"] = workload["metadata"]["name"] + "-0"
    return {"apiVersion": "v1", "kind": "Pod", **template}


class ApiServerTest(ProgramTest):
    @classmethod
    def setUpClass(cls):
        cls.network = cls.enterClassContext(Network())
        cls.host = cls.network.add_host(2)
        cls.api = cls.enterClassContext(ApiServer(cls.host))
        cls.objects = files.manifests("production")
        cls.api.apply(cls.objects)

    def setUp(self):
        self.api.call("DELETE", f"{LEASES}/etesian")
        self.api.apply(of_kind(self.objects, "Lease"))
        self.token, self.revoke = self.api.grant()

    def test_every_manifest_and_its_pods_pass_strict_validation_and_the_restricted_level(self):
        (restricted,) = of_kind(self.objects, "Namespace")
        labels = {
            **restricted["metadata"]["labels"],
            "pod-security.kubernetes.io/warn": "restricted",
        }
        default = {"apiVersion": "v1", "kind": "ServiceAccount", "metadata": {"name": "default"}}
        for name, space in (("base", "base"), ("production", "etesian")):
            objects = [each for each in files.manifests(name) if each["kind"] != "Namespace"]
            pods = [pod_of(each) for each in objects if "template" in each.get("spec", {})]
            namespace = {**restricted, "metadata": {"name": space, "labels": labels}}
            self.api.apply([namespace, default, *objects, *pods], space)
            self.assertEqual(len(pods), 2)

        privileged, misspelt = (copy.deepcopy(pods[0]) for _ in range(2))
        del privileged["spec"]["containers"][0]["securityContext"]
        misspelt["spec"]["containers"][0]["livenesProbe"] = {}
        for pod, cause in ((privileged, "violates PodSecurity"), (misspelt, "livenesProbe")):
            pod["metadata"]["name"] = "broken"
            status, text, _ = self.api.try_to_apply(pod)
            self.assertGreaterEqual(status, 400)
            self.assertIn(cause, text)

    def test_an_apply_leaves_the_number_of_workers_alone(self):
        (workers,) = of_kind(self.objects, "Deployment")
        scale, content = self.api.path_of(workers) + "/scale", "application/merge-patch+json"
        self.api.call("PATCH", scale, {"spec": {"replicas": 5}}, content=content)
        self.api.apply([workers])
        self.assertEqual(json.loads(self.api.call("GET", scale)[1])["spec"]["replicas"], 5)

    def test_the_masters_may_read_and_update_their_lease_and_nothing_else(self):
        lease = self.api.lease()
        other = {**lease, "metadata": {"name": "other"}}
        calls = [
            (200, "GET", f"{LEASES}/etesian", None),
            (200, "PUT", f"{LEASES}/etesian", lease),
            (403, "DELETE", f"{LEASES}/etesian", None),
            (403, "GET", LEASES, None),
            (403, "POST", LEASES, other),
            (403, "PUT", f"{LEASES}/other", other),
            (403, "GET", "/api/v1/namespaces/etesian/secrets", None),
        ]
        for status, *call in calls:
            self.assertEqual(self.api.call(*call, token=self.token)[0], status, call)

    def test_a_leader_outlasts_a_new_token_and_applying_the_manifests_again(self):
        with MasterSet(self.api, seconds=5) as masters:
            leader, standby = masters.start_all()
            self.assertEqual(self.api.lease()["spec"]["holderIdentity"], leader.grpc)
            epoch = leader.status()["epoch"]
            self.api.grant()
            self.revoke()
            self.api.apply(self.objects)

            def is_revoked():
                standby.update("INSERT { [] <urn:p> 1 } WHERE {}").ok()
                return self.api.call("GET", f"{LEASES}/etesian", token=self.token)[0] == 401

            wait_until(is_revoked, "the old token is refused")
            renewed = self.api.lease()["spec"]["renewTime"]
            wait_until(lambda: self.api.lease()["spec"]["renewTime"] > renewed, "it is renewed")
            record = json.loads(self.api.lease()["metadata"]["annotations"]["etesian/record"])
            self.assertEqual((record["epoch"], leader.status()["role"]), (epoch, "leader"))
            data = leader.dump()
            leader.stop()
            self.assertEqual(masters.leader([standby]).dump(), data)

    def test_a_master_without_the_right_says_so(self):
        nobody = {"apiVersion": "v1", "kind": "ServiceAccount", "metadata": {"name": "nobody"}}
        self.api.apply([nobody])
        self.api.grant("nobody")
        with MasterSet(self.api) as masters:
            seat = masters.start(masters.seats[0])
            wait_until(lambda: "cannot get resource" in seat.fetch("/readyz")[1], "it says why")
            self.assert_refused(seat.update("INSERT DATA { <urn:s> <urn:p> 1 }"), 503)

    def test_the_history_is_strictly_serializable(self):
        with Nemesis(self.network, self.api, self.host, seconds=2) as nemesis:
            for faults in (
                [nemesis.lose_a_disk],
                [nemesis.freeze, nemesis.cut_from_a_master],
                [nemesis.cut_from_the_store, nemesis.kill],
                [nemesis.kill_the_store],
            ):
                nemesis.strike(faults, leases=1.5)
            nemesis.check()


if __name__ == "__main__":
    unittest.main()
