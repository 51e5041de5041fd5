# For one cluster, scraped as the jobs etesian-master and etesian-worker. docs/operations.md says
# what to do about each.
groups:
  - name: etesian
    rules:
      - alert: EtesianMasterDown
        expr: absent(up{job="etesian-master"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The master does not answer, so nothing can be read or written.

      - alert: EtesianNoLeader
        expr: max(etesian_leader) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No master leads, so nothing can be read or written.

      - alert: EtesianLeaseUnreachable
        expr: etesian_lease_reachable == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot use the lease's store, and so cannot lead."

      - alert: EtesianLeaderChanging
        expr: max(changes(etesian_epoch[15m])) > 4
        labels: {severity: warning}
        annotations:
          summary: "The leader has changed {{ $value }} times in 15 minutes."

      - alert: EtesianNoStandby
        expr: etesian_masters_in_sync < 2
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No standby is in sync, so the leader's disk is the only copy.

      - alert: EtesianStandbyBehind
        expr: (etesian_in_sync == 0 or etesian_replication_lag_commits > 1000) and etesian_leader == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The standby {{ $labels.instance }} has not caught up with the leader.

      - alert: EtesianShardsMissing
        expr: etesian_shards - etesian_shards_ready > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Shards that no worker serves: {{ $value }}. Queries are refused."

      - alert: EtesianShardsUnderReplicated
        expr: etesian_shards_under_replicated > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Shards with too few replicas: {{ $value }}. Add workers, or memory."

      - alert: EtesianWorkerNotReady
        expr: >-
          (etesian_worker_ready == 0 or up{job="etesian-worker"} == 0)
          and on () up{job="etesian-master"} == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The worker {{ $labels.instance }} is down, refused or still loading.

      # Queries that are refused or cancelled are the client's doing.
      - alert: EtesianQueriesFailing
        expr: >-
          sum without (outcome)
            (rate(etesian_queries_total{outcome=~"failed|unavailable|exhausted|timed_out"}[5m]))
          / sum without (outcome) (rate(etesian_queries_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of queries fail or run into a limit."

      - alert: EtesianWritesFailing
        expr: increase(etesian_writes_total{outcome=~"failed|exhausted"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Writes end as {{ $labels.outcome }}. Check the master's disk, and memory.

      - alert: EtesianCompactionFailing
        expr: increase(etesian_compactions_total{outcome!~"answered|cancelled"}[15m]) > 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: Compaction keeps failing, so the log grows. Check the master's disk, and memory.

      # A master that pages its data fills its limit with pages that it can drop.
      - alert: EtesianMemoryHigh
        expr: >-
          etesian_memory_resident_bytes / etesian_memory_limit_bytes > 0.9
          unless etesian_memory_paged_bytes > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is at {{ $value | humanizePercentage }} of --memory-limit."

      - alert: EtesianWorkersSaturated
        expr: histogram_quantile(0.9, rate(etesian_queue_seconds_bucket[5m])) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A tenth of the plans wait over a second for a worker. Add workers, or cores.
