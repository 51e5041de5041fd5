apiVersion: apps/v1
kind: Deployment
metadata:
  name: etesian-worker
  labels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: worker}
spec:
  # It names no number of replicas, so that an apply leaves what `kubectl scale` has set.
  # A worker is ready as soon as it joins, and is given its shards a few seconds later.
  minReadySeconds: 10
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: worker}
    spec:
      # Every flag is also an ETESIAN_* variable, and service links would set some.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      # Longer than ETESIAN_DRAIN_TIMEOUT.
      terminationGracePeriodSeconds: 70
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    app.kubernetes.io/name: etesian
                    app.kubernetes.io/component: worker
      containers:
        - name: etesian
          image: etesian:0.1.0
          # With IPv6, put $(POD_IP) in brackets, and have every pod listen on [::].
          args: [worker, --advertise, "$(POD_IP):7879"]
          env:
            - name: POD_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
            - {name: ETESIAN_MASTER, value: "etesian-master:7879"}
            - {name: ETESIAN_DRAIN_TIMEOUT, value: "60"}
            - {name: ETESIAN_SPILL_DIR, value: /var/tmp/etesian}
            # Less than the scratch volume, beyond which the pod would be evicted.
            - {name: ETESIAN_SPILL_LIMIT, value: 9GiB}
            - {name: ETESIAN_LOG_FORMAT, value: json}
            - {name: ETESIAN_CLUSTER_SECRET_FILE, value: /etc/etesian/cluster/cluster-secret}
            - name: ETESIAN_THREADS
              valueFrom:
                resourceFieldRef: {resource: requests.cpu}
          ports:
            - {name: http, containerPort: 7878}
            - {name: grpc, containerPort: 7879}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          # --memory-limit is four fifths of the limit.
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          volumeMounts:
            - {name: scratch, mountPath: /var/tmp/etesian}
            - {name: cluster, mountPath: /etc/etesian/cluster, readOnly: true}
      volumes:
        - name: scratch
          emptyDir: {sizeLimit: 10Gi}
        - name: cluster
          secret: {secretName: etesian-cluster}
---
# A single master has no budget, which could only keep its node from being drained.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: etesian-worker
  labels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: worker}
spec:
  maxUnavailable: 1
  # No worker is ready while the master is down.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: worker}
