apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: etesian-master
spec:
  template:
    spec:
      containers:
        - name: etesian
          env:
            - {name: ETESIAN_SHARDS, value: "6"}
            - {name: ETESIAN_TIMEOUT, value: "300"}
            - name: ETESIAN_READ_CREDENTIALS_FILE
              value: /etc/etesian/credentials/read-credentials
            - {name: ETESIAN_TLS_CERT, value: /etc/etesian/tls/tls.crt}
            - {name: ETESIAN_TLS_KEY, value: /etc/etesian/tls/tls.key}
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
