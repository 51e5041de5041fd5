# A small cluster without TLS. First run: deploy/make-secrets deploy/kubernetes/base/secrets
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - master.yaml
  - workers.yaml
  - services.yaml
  - network-policy.yaml

# Under a lasting name, a changed secret reaches the running pods, which reload it.
generatorOptions:
  disableNameSuffixHash: true

# Two, so that workers never hold the clients' credentials.
secretGenerator:
  - name: etesian-cluster
    files:
      - secrets/cluster-secret
  - name: etesian-credentials
    files:
      - secrets/read-credentials
      - secrets/write-credentials
