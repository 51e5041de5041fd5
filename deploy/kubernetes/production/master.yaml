apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: etesian-master
spec:
  replicas: 3
  minReadySeconds: 10
  template:
    spec:
      serviceAccountName: etesian-master
      automountServiceAccountToken: true
      # Longer than the pause before SIGTERM and ETESIAN_DRAIN_TIMEOUT together.
      terminationGracePeriodSeconds: 75
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: master}
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: topology.kubernetes.io/zone
                labelSelector:
                  matchLabels:
                    app.kubernetes.io/name: etesian
                    app.kubernetes.io/component: master
      containers:
        - name: etesian
          args: [master, --advertise, "$(POD_IP):7879"]
          # The Service goes on sending connections for a moment after the pod is deleted.
          lifecycle:
            preStop:
              exec:
                command: [sleep, "5"]
          env:
            - name: POD_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
            - {name: ETESIAN_LEASE, value: "kubernetes:etesian"}
            - {name: ETESIAN_MIN_IN_SYNC, value: "2"}
            # False for etesian-master-0 alone, whose volume has the data of a single master.
            - name: ETESIAN_JOIN_ONLY
              valueFrom:
                fieldRef: {fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']"}
            - {name: ETESIAN_DRAIN_TIMEOUT, value: "60"}
            - {name: ETESIAN_SHARDS, value: "6"}
            - {name: ETESIAN_TIMEOUT, value: "300"}
            - name: ETESIAN_READ_CREDENTIALS_FILE
              value: /etc/etesian/credentials/read-credentials
            - {name: ETESIAN_TLS_CERT, value: /etc/etesian/tls/tls.crt}
            - {name: ETESIAN_TLS_KEY, value: /etc/etesian/tls/tls.key}
            - {name: ETESIAN_TLS_CA, value: /etc/etesian/tls/ca.crt}
            - {name: ETESIAN_TLS_SERVER_NAME, value: etesian}
          resources:
            requests: {cpu: "4", memory: 16Gi}
            limits: {memory: 16Gi}
          livenessProbe:
            httpGet: {scheme: HTTPS}
          readinessProbe:
            httpGet: {scheme: HTTPS}
          startupProbe:
            httpGet: {scheme: HTTPS}
          volumeMounts:
            - {name: tls, mountPath: /etc/etesian/tls, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: etesian-tls}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 100Gi}
---
# Only masters that are in sync get requests.
apiVersion: v1
kind: Service
metadata:
  name: etesian
spec:
  publishNotReadyAddresses: false
