apiVersion: apps/v1
kind: Deployment
metadata:
  name: etesian-worker
spec:
  # With one worker a node, there may be no node for a surge.
  strategy:
    rollingUpdate: {maxSurge: 0, maxUnavailable: 1}
  template:
    spec:
      # The master does not know nodes, so only this keeps a shard's replicas on different ones.
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app.kubernetes.io/name: etesian, app.kubernetes.io/component: worker}
      containers:
        - name: etesian
          env:
            - name: ETESIAN_MASTER
              value: "etesian-master-0.etesian-master:7879,\
                etesian-master-1.etesian-master:7879,\
                etesian-master-2.etesian-master:7879"
            - {name: ETESIAN_TLS_CERT, value: /etc/etesian/tls/tls.crt}
            - {name: ETESIAN_TLS_KEY, value: /etc/etesian/tls/tls.key}
            - {name: ETESIAN_TLS_CA, value: /etc/etesian/tls/ca.crt}
            # Workers dial each other by IP address, and all show one certificate.
            - {name: ETESIAN_TLS_SERVER_NAME, value: etesian}
          resources:
            requests: {cpu: "4", memory: 16Gi}
            limits: {memory: 16Gi}
          livenessProbe:
            httpGet: {scheme: HTTPS}
          readinessProbe:
            httpGet: {scheme: HTTPS}
          volumeMounts:
            - {name: tls, mountPath: /etc/etesian/tls, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: etesian-tls}
