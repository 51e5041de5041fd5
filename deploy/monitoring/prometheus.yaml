# Scrapes the production overlay. For the base, drop scheme and tls_config, and put its namespace in
# the names. The rules and the dashboard rely on the two job names.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yaml

scrape_configs:
  - job_name: etesian-master
    scheme: https
    tls_config: {ca_file: ca.crt, server_name: etesian}
    dns_sd_configs:
      - {names: [etesian-master.etesian.svc.cluster.local], type: A, port: 7878}
  - job_name: etesian-worker
    scheme: https
    tls_config: {ca_file: ca.crt, server_name: etesian}
    dns_sd_configs:
      - {names: [etesian-worker.etesian.svc.cluster.local], type: A, port: 7878}
