apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: etesian-master
  labels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: master}
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: master}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: worker}
      ports:
        - port: 7879
    # Clients: labelled pods of this namespace, and all pods of labelled namespaces.
    - from:
        - podSelector:
            matchLabels: {etesian-client: "true"}
        - namespaceSelector:
            matchLabels: {etesian-client: "true"}
      ports:
        - port: 7878
        - port: 7879
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports:
        - port: 7878
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: etesian-worker
  labels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: worker}
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: worker}
  policyTypes: [Ingress]
  ingress:
    # A single master never calls a worker: it uses the connection that the worker made.
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: worker}
      ports:
        - port: 7879
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports:
        - port: 7878
