"""Does for rendered manifests what a kubelet and the cluster's DNS would."""

import base64
import os
import re
import ssl

from containers import Container
from files import of_kind, selects

POD_INDEX = "metadata.labels['apps.kubernetes.io/pod-index']"


class Pod(Container):
    def __init__(self, network, objects, workload, index=0, api=None):
        """`api` is the ApiServer that has granted its service account a token."""
        super().__init__(network)
        self.index = index
        self.template = workload["spec"]["template"]
        self.spec = self.template["spec"]
        (self.container,) = self.spec["containers"]
        security = self.spec["securityContext"]

        volumes = {}
        templates = workload["spec"].get("volumeClaimTemplates", [])
        self.name = templates and f"{workload['metadata']['name']}-{index}"
        names = [each["metadata"]["name"] for each in templates]
        claims = {name: f"{name}-{self.name}" for name in names}
        for each in self.spec["volumes"]:
            if "persistentVolumeClaim" in each:
                claims[each["name"]] = each["persistentVolumeClaim"]["claimName"]
        for name, claim in claims.items():
            folder = volumes[name] = network.volume(claim)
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
        mounts = {
            each["mountPath"]: volumes[each["name"]] for each in self.container["volumeMounts"]
        }
        if self.spec["automountServiceAccountToken"]:
            mounts["/var/run/secrets/kubernetes.io/serviceaccount"] = api.account
            env |= api.env
        self.start(
            [re.sub(r"\$\((\w+)\)", lambda m: env[m[1]], arg) for arg in args],
            env,
            mounts,
            (security["runAsUser"], security["runAsGroup"]),
            self.container.get("command"),
        )

    def value_of(self, variable):
        match variable:
            case {"value": value}:
                return value
            case {"valueFrom": {"fieldRef": {"fieldPath": "status.podIP"}}}:
                return self.address
            case {"valueFrom": {"fieldRef": {"fieldPath": path}}} if path == POD_INDEX:
                return str(self.index)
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
    """Points the name of each Service at its endpoints, and that of each master at itself."""
    names = {}
    for service in of_kind(objects, "Service"):
        name, pods = service["metadata"]["name"], endpoints(network, service)
        names[name] = [pod.address for pod in pods]
        if service["spec"].get("clusterIP") == "None":
            names |= {f"{pod.name}.{name}": [pod.address] for pod in pods if pod.name}
    network.name(names)
