# What a set of masters needs beyond a single one.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: etesian-master
  labels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: master}
---
# The masters write its spec and an annotation, which applying this again leaves alone.
apiVersion: coordination.k8s.io/v1
kind: Lease
metadata:
  name: etesian
  labels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: master}
---
# The right to create cannot be limited to one name, so the Lease is made here.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: etesian-master
  labels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: master}
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [etesian]
    verbs: [get, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: etesian-master
  labels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: master}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: etesian-master}
subjects:
  - {kind: ServiceAccount, name: etesian-master}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: etesian-master
  labels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: master}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: master}
---
# Standbys follow the leader and forward to it, and a new leader calls the workers to itself.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: etesian-from-masters
  labels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: master}
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: etesian}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: master}
      ports:
        - port: 7879
