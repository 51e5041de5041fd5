# The base with three masters, TLS, a credential for reading, a timeout, more room, and a node for
# each master and each worker.
# First make the base's secrets, and run: deploy/make-certificate deploy/kubernetes/production/tls
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: etesian

# `bases` and `patchesStrategicMerge` are the spellings that kubectl 1.20 knows too.
bases:
  - ../base
resources:
  - namespace.yaml
  - standbys.yaml
patchesStrategicMerge:
  - master.yaml
  - workers.yaml

# Under a lasting name, a changed secret reaches the running pods, which reload it.
generatorOptions:
  disableNameSuffixHash: true

secretGenerator:
  - name: etesian-tls
    type: kubernetes.io/tls
    files:
      - tls/ca.crt
      - tls/tls.crt
      - tls/tls.key

# Add newName, to say where the image has been pushed.
images:
  - name: etesian
    newTag: 0.1.0
