# For clients. There is no other master to turn to, and one that is not ready still takes writes and
# says which shard it lacks.
apiVersion: v1
kind: Service
metadata:
  name: etesian
  labels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: master}
spec:
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: master}
  ports:
    - {name: http, port: 7878, targetPort: http}
    - {name: grpc, port: 7879, targetPort: grpc}
---
# For workers, who must reach the master before it can be ready, and for Prometheus.
apiVersion: v1
kind: Service
metadata:
  name: etesian-master
  labels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: master}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: master}
  ports:
    - {name: http, port: 7878, targetPort: http}
    - {name: grpc, port: 7879, targetPort: grpc}
---
# For Prometheus to find the workers.
apiVersion: v1
kind: Service
metadata:
  name: etesian-worker
  labels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: worker}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: worker}
  ports:
    - {name: http, port: 7878, targetPort: http}
