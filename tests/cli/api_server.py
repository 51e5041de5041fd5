"""A real Kubernetes API server with RBAC, on an etcd of its own. No controller runs."""

import json
import secrets
import ssl
import subprocess
import tempfile
import urllib.error
import urllib.request
from pathlib import Path

from etcd import Daemon, Etcd, tool
from processes import ROOT, lasting_address

PLURALS = {"NetworkPolicy": "networkpolicies"}


class ApiServer(Daemon):
    """Its `flags` and `env` serve once `grant` has been called."""

    def __init__(self, host=None):
        """`host` has an `address` and a `prefix`. By default it is on loopback."""
        self.program = tool("kube-apiserver")
        self.scratch = tempfile.TemporaryDirectory()
        self.etcd = Etcd(host)
        self.prefix = host.prefix if host else ()
        self.host, self.port = (host.address, "6443") if host else lasting_address().split(":")
        self.admin = secrets.token_hex()
        folder = Path(self.scratch.name)
        (folder / "tokens").write_text(f"{self.admin},admin,1,system:masters\n")
        make = [ROOT / "deploy/make-certificate", folder, self.host]
        subprocess.run(make, check=True, capture_output=True)
        self.authority = folder / "ca.crt"
        self.opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}),
            urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=self.authority)),
        )
        self.account = folder / "serviceaccount"
        self.flags = ("--lease", "kubernetes:etesian", "--lease-credentials", self.account)
        self.env = {"KUBERNETES_SERVICE_HOST": self.host, "KUBERNETES_SERVICE_PORT": self.port}

    def __enter__(self):
        self.etcd.__enter__()
        try:
            return super().__enter__()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        super().__exit__()
        self.etcd.__exit__()

    def command(self):
        key, certificate = self.folder / "tls.key", self.folder / "tls.crt"
        return [
            *(self.program, f"--etcd-servers=http://{self.etcd.address}"),
            *(f"--bind-address={self.host}", f"--advertise-address={self.host}"),
            *(f"--secure-port={self.port}", "--endpoint-reconciler-type=none"),
            *(f"--tls-cert-file={certificate}", f"--tls-private-key-file={key}"),
            *(f"--token-auth-file={self.folder / 'tokens'}", "--authorization-mode=RBAC"),
            *(
                f"--service-account-key-file={certificate}",
                f"--service-account-signing-key-file={key}",
            ),
            *("--service-account-issuer=tests", "--service-cluster-ip-range=10.96.0.0/24"),
        ]

    def call(self, method, path, body=None, token=None, content="application/json"):
        """The status, the body and the warnings."""
        request = urllib.request.Request(
            f"https://{self.host}:{self.port}{path}",
            None if body is None else json.dumps(body).encode(),
            {"Authorization": f"Bearer {token or self.admin}", "Content-Type": content},
            method=method,
        )
        try:
            reply = self.opener.open(request, timeout=60)
        except urllib.error.HTTPError as refusal:
            reply = refusal
        with reply:
            return reply.status, reply.read().decode(), reply.headers.get_all("Warning", [])

    def answers(self):
        return self.call("GET", "/readyz")[0] == 200

    @staticmethod
    def path_of(thing, namespace="etesian"):
        version, kind = thing["apiVersion"], thing["kind"]
        group = f"/apis/{version}" if "/" in version else "/api/v1"
        within = "" if kind == "Namespace" else f"/namespaces/{namespace}"
        plural = PLURALS.get(kind, kind.lower() + "s")
        return f"{group}{within}/{plural}/{thing['metadata']['name']}"

    def try_to_apply(self, thing, namespace="etesian"):
        """As `kubectl apply --server-side --validate=strict`."""
        path = self.path_of(thing, namespace) + "?fieldManager=tests&fieldValidation=Strict"
        return self.call("PATCH", path, thing, content="application/apply-patch+yaml")

    def apply(self, objects, namespace="etesian"):
        """A warning is a failure too."""
        for thing in sorted(objects, key=lambda thing: thing["kind"] != "Namespace"):
            status, text, warnings = self.try_to_apply(thing, namespace)
            assert status in (200, 201) and not warnings, (thing["metadata"], text, warnings)

    def grant(self, account="etesian-master"):
        """Puts a new token in the folder `account`, as a kubelet would. Returns it, and a function
        that revokes it."""
        anchor = {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": secrets.token_hex(8)}}
        self.apply([anchor])
        bound = {"apiVersion": "v1", "kind": "Secret", **anchor["metadata"]}
        path = f"/api/v1/namespaces/etesian/serviceaccounts/{account}/token"
        status, text, _ = self.call("POST", path, {"spec": {"boundObjectRef": bound}})
        assert status == 201, text
        token = json.loads(text)["status"]["token"]
        self.account.mkdir(exist_ok=True)
        files = {"ca.crt": self.authority.read_text(), "namespace": "etesian", "token": token}
        for name, content in files.items():
            (self.account / "new").write_text(content)
            (self.account / "new").replace(self.account / name)
        return token, lambda: self.call("DELETE", self.path_of(anchor))

    def lease(self):
        path = "/apis/coordination.k8s.io/v1/namespaces/etesian/leases/etesian"
        return json.loads(self.call("GET", path)[1])
