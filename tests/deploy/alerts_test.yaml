# For `promtool test rules`. A check without exp_alerts expects silence.
rule_files: [../../deploy/monitoring/alerts.yaml]

tests:
  - name: A master that stops answering, or vanishes from DNS
    interval: 1m
    input_series:
      - {series: 'up{job="etesian-master"}', values: 1x5 0x5 1x5 stale}
    alert_rule_test:
      - {alertname: EtesianMasterDown, eval_time: 7m}
      - alertname: EtesianMasterDown
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "The master does not answer, so nothing can be read or written."
      - {alertname: EtesianMasterDown, eval_time: 15m}
      - alertname: EtesianMasterDown
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "The master does not answer, so nothing can be read or written."

  - name: No leader, and not just another one
    interval: 1m
    input_series:
      - {series: 'etesian_leader{instance="a"}', values: 1x3 0x10}
      - {series: 'etesian_leader{instance="b"}', values: 0x3 1x4 0x5}
    alert_rule_test:
      - {alertname: EtesianNoLeader, eval_time: 7m}
      - alertname: EtesianNoLeader
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "No master leads, so nothing can be read or written."

  - name: A master that is cut off from the lease's store
    interval: 1m
    input_series:
      - {series: 'etesian_lease_reachable{instance="a"}', values: 1x3 0x10}
    alert_rule_test:
      - {alertname: EtesianLeaseUnreachable, eval_time: 3m}
      - alertname: EtesianLeaseUnreachable
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "a cannot use the lease's store, and so cannot lead."

  - name: More changes of leader than a rolling upgrade makes
    interval: 1m
    input_series:
      - {series: 'etesian_epoch', values: 1 2 3 4x20 5+1x5}
    alert_rule_test:
      - {alertname: EtesianLeaderChanging, eval_time: 10m}
      - alertname: EtesianLeaderChanging
        eval_time: 29m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "The leader has changed 6 times in 15 minutes."

  - name: A leader on its own
    interval: 1m
    input_series:
      - {series: 'etesian_masters_in_sync', values: 3 2x10 1x10}
    alert_rule_test:
      - {alertname: EtesianNoStandby, eval_time: 11m}
      - alertname: EtesianNoStandby
        eval_time: 19m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "No standby is in sync, so the leader's disk is the only copy."

  - name: A standby that stays behind
    interval: 1m
    input_series:
      - {series: 'etesian_leader{instance="a"}', values: 1x40}
      - {series: 'etesian_replication_lag_commits{instance="a"}', values: 0+200x40}
      - {series: 'etesian_leader{instance="b"}', values: 0x40}
      - {series: 'etesian_in_sync{instance="b"}', values: 1x10 0x30}
    alert_rule_test:
      - {alertname: EtesianStandbyBehind, eval_time: 20m}
      - alertname: EtesianStandbyBehind
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, instance: b}
            exp_annotations:
              summary: "The standby b has not caught up with the leader."

  - name: A shard that is missing for longer than a restart takes
    interval: 1m
    input_series:
      - {series: 'etesian_shards', values: 3x20}
      - {series: 'etesian_shards_ready', values: 3 0 3 3 2x10}
    alert_rule_test:
      - {alertname: EtesianShardsMissing, eval_time: 1m}
      - {alertname: EtesianShardsMissing, eval_time: 5m}
      - alertname: EtesianShardsMissing
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "Shards that no worker serves: 1. Queries are refused."

  - name: Replicas that are not rebuilt
    interval: 1m
    input_series:
      - {series: 'etesian_shards_under_replicated', values: 0x4 2x20}
    alert_rule_test:
      - {alertname: EtesianShardsUnderReplicated, eval_time: 12m}
      - alertname: EtesianShardsUnderReplicated
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Shards with too few replicas: 2. Add workers, or memory."

  - name: A worker that is not ready, unless for want of a master
    interval: 1m
    input_series:
      - {series: 'up{job="etesian-master"}', values: 1x15 0x15}
      - {series: 'etesian_worker_ready{instance="a"}', values: 0x30}
      - {series: 'etesian_worker_ready{instance="b"}', values: 1x30}
    alert_rule_test:
      - {alertname: EtesianWorkerNotReady, eval_time: 9m}
      - alertname: EtesianWorkerNotReady
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "The worker a is down, refused or still loading."
      - {alertname: EtesianWorkerNotReady, eval_time: 30m}

  - name: A worker that cannot be scraped
    interval: 1m
    input_series:
      - {series: 'up{job="etesian-master"}', values: 1x15}
      - {series: 'up{job="etesian-worker", instance="a"}', values: 0x15}
    alert_rule_test:
      - alertname: EtesianWorkerNotReady
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, job: etesian-worker, instance: a}
            exp_annotations:
              summary: "The worker a is down, refused or still loading."

  - name: Queries that fail, and not those that are malformed
    interval: 1m
    input_series:
      - {series: 'etesian_queries_total{outcome="answered"}', values: 0+50x50}
      - {series: 'etesian_queries_total{outcome="refused"}', values: 0+25x50}
      - {series: 'etesian_queries_total{outcome="exhausted"}', values: 0x20 25+25x30}
    alert_rule_test:
      - {alertname: EtesianQueriesFailing, eval_time: 20m}
      - alertname: EtesianQueriesFailing
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "25% of queries fail or run into a limit."

  - name: One failed write
    interval: 1m
    input_series:
      - {series: 'etesian_writes_total{outcome="refused"}', values: 0+1x30}
      - {series: 'etesian_writes_total{outcome="failed"}', values: 0x5 1x25}
    alert_rule_test:
      - {alertname: EtesianWritesFailing, eval_time: 5m}
      - alertname: EtesianWritesFailing
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, outcome: failed}
            exp_annotations:
              summary: "Writes end as failed. Check the master's disk, and memory."
      - {alertname: EtesianWritesFailing, eval_time: 20m}

  - name: Compaction that fails again and again, and not just once
    interval: 1m
    input_series:
      - {series: 'etesian_compactions_total{outcome="answered"}', values: 0+1x30}
      - {series: 'etesian_compactions_total{outcome="exhausted"}', values: 0 1x30}
      - {series: 'etesian_compactions_total{outcome="failed"}', values: 0+1x30}
    alert_rule_test:
      - {alertname: EtesianCompactionFailing, eval_time: 15m}
      - alertname: EtesianCompactionFailing
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning, outcome: failed}
            exp_annotations:
              summary: "Compaction keeps failing, so the log grows. Check the master's disk, and memory."

  - name: Memory near its limit
    interval: 1m
    input_series:
      - {series: 'etesian_memory_limit_bytes{instance="a"}', values: 100x40}
      - {series: 'etesian_memory_resident_bytes{instance="a"}', values: 80x20 95x20}
      - {series: 'etesian_memory_limit_bytes{instance="pages"}', values: 100x40}
      - {series: 'etesian_memory_resident_bytes{instance="pages"}', values: 99x40}
      - {series: 'etesian_memory_paged_bytes{instance="pages"}', values: 300x40}
    alert_rule_test:
      - {alertname: EtesianMemoryHigh, eval_time: 20m}
      - alertname: EtesianMemoryHigh
        eval_time: 37m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "a is at 95% of --memory-limit."

  - name: Long queues
    interval: 1m
    input_series:
      - {series: 'etesian_queue_seconds_bucket{le="1"}', values: 0+10x20 205+5x30}
      - {series: 'etesian_queue_seconds_bucket{le="3"}', values: 0+10x50}
      - {series: 'etesian_queue_seconds_bucket{le="+Inf"}', values: 0+10x50}
    alert_rule_test:
      - {alertname: EtesianWorkersSaturated, eval_time: 20m}
      - alertname: EtesianWorkersSaturated
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "A tenth of the plans wait over a second for a worker. Add workers, or cores."
