"""Does for rendered manifests what a kubelet and the cluster's DNS would."""

import base64
import os
import re
import ssl

from containers import Container
from files import of_kind, selects


class Pod(Container):
    def __init__(self, network, objects, workload):
        super().__init__(network)
        self.template = workload["spec"]["template"]
        self.spec = self.template["spec"]
        (self.container,) = self.spec["containers"]
        security = self.spec["securityContext"]

        volumes = {}
        claims = [each["metadata"] for each in workload["spec"].get("volumeClaimTemplates", [])]
        claims += [each for each in self.spec["volumes"] if "persistentVolumeClaim" in each]
        for claim in claims:
            folder = volumes[claim["name"]] = network.volume(claim["name"])
            (folder / "lost+found").mkdir(0o700, exist_ok=True)
            os.chown(folder, 0, security["fsGroup"])
            folder.chmod(0o2775)
        for volume in (each for each in self.spec["volumes"] if "emptyDir" in each):
            folder = volumes[volume["name"]] = network.volume(f"{self.id}-{volume['name']}")
            folder.chmod(0o777)
        secrets = {each["metadata"]["name"]: each["data"] for each in of_kind(objects, "Secret")}
        for volume in (each for each in self.spec["volumes"] if "secret" in each):
            folder = volumes[volume["name"]] = network.volume(f"{self.id}-{volume['name']}")
            for name, value in secrets[volume["secret"]["secretName"]].items():
                (folder / name).write_bytes(base64.b64decode(value))

        env = {each["name"]: self.value_of(each) for each in self.container.get("env", [])}
        args = self.container.get("args", [])
        self.start(
            [re.sub(r"\$\((\w+)\)", lambda m: env[m[1]], arg) for arg in args],
            env,
            {each["mountPath"]: volumes[each["name"]] for each in self.container["volumeMounts"]},
            (security["runAsUser"], security["runAsGroup"]),
            self.container.get("command"),
        )

    def value_of(self, variable):
        match variable:
            case {"value": value}:
                return value
            case {"valueFrom": {"fieldRef": {"fieldPath": "status.podIP"}}}:
                return self.address
            case {"valueFrom": {"resourceFieldRef": {"resource": "requests.cpu"}}}:
                return self.container["resources"]["requests"]["cpu"]
        raise NotImplementedError(variable)

    def port(self, name):
        return {port["name"]: port["containerPort"] for port in self.container["ports"]}[name]

    def passes(self, probe):
        get = self.container[probe]["httpGet"]
        # A kubelet sends no credential, and does not verify the certificate.
        tls = ssl._create_unverified_context() if get.get("scheme") == "HTTPS" else None
        return self.fetch(self.port(get["port"]), get["path"], tls=tls)[0] == 200

    def delete(self):
        self.stop(self.spec.get("terminationGracePeriodSeconds", 30))


def endpoints(network, service):
    return [
        pod
        for pod in network.containers
        if selects(service["spec"]["selector"], pod.template)
        and (service["spec"].get("publishNotReadyAddresses") or pod.passes("readinessProbe"))
    ]


def publish(network, objects):
    """Points the name of each Service at its endpoints."""
    network.name(
        {
            service["metadata"]["name"]: [pod.address for pod in endpoints(network, service)]
            for service in of_kind(objects, "Service")
        }
    )
