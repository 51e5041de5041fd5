apiVersion: v1
kind: Namespace
metadata:
  name: etesian
  labels:
    pod-security.kubernetes.io/enforce: restricted
