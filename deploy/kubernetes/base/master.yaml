apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: etesian-master
  labels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: master}
spec:
  # Never more without a lease: two masters would be two databases.
  replicas: 1
  serviceName: etesian-master
  # The master is not ready without workers, and that must not hold up its replacement.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: master}
  template:
    metadata:
      labels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: master}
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
      containers:
        - name: etesian
          image: etesian:0.1.0
          args: [master]
          env:
            - {name: ETESIAN_SHARDS, value: "3"}
            - {name: ETESIAN_REPLICAS, value: "2"}
            # Below the volume's root, which may hold lost+found.
            - {name: ETESIAN_DATA, value: /var/lib/etesian/data}
            - {name: ETESIAN_SPILL_DIR, value: /var/tmp/etesian}
            # Less than the scratch volume, beyond which the pod would be evicted.
            - {name: ETESIAN_SPILL_LIMIT, value: 9GiB}
            - {name: ETESIAN_LOG_FORMAT, value: json}
            - {name: ETESIAN_CLUSTER_SECRET_FILE, value: /etc/etesian/cluster/cluster-secret}
            - name: ETESIAN_WRITE_CREDENTIALS_FILE
              value: /etc/etesian/credentials/write-credentials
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
          # The ports open once the data directory has been read. This allows half an hour.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 900
          volumeMounts:
            - {name: data, mountPath: /var/lib/etesian}
            - {name: scratch, mountPath: /var/tmp/etesian}
            - {name: cluster, mountPath: /etc/etesian/cluster, readOnly: true}
            - {name: credentials, mountPath: /etc/etesian/credentials, readOnly: true}
      volumes:
        - name: scratch
          emptyDir: {sizeLimit: 10Gi}
        - name: cluster
          secret: {secretName: etesian-cluster}
        - name: credentials
          secret: {secretName: etesian-credentials}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
