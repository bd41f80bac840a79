# Each alert has an entry in docs/operations.md. One job may scrape many consumer groups, so the
# alerts on a whole group use scc_group_info. A worker without that metric is judged by its job.
groups:
  - name: scc-consumer
    rules:
      - alert: SccNoActiveWorker
        expr: |
          (
            count by (job, namespace, group_id) (last_over_time(scc_group_info[1d]))
            unless count by (job, namespace, group_id) (
              scc_group_info and on (job, instance) (scc_shards > 0 and scc_ready == 1)
            )
          )
          or on (job) (
            count by (job) (last_over_time(scc_ready[1d]))
            unless count by (job) (scc_shards > 0 and scc_ready == 1)
          )
          or on () absent(scc_ready)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No worker of a consumer group is ready and holds a shard.
          runbook: docs/operations.md#sccnoactiveworker

      - alert: SccUnservedShard
        expr: |
          sum by (job, namespace, group_id) (
            scc_shards * on (job, instance) group_left (group_id) scc_group_info
            or on (job, instance) scc_shards
          )
          < max by (job, namespace, group_id) (
            scc_shards_needed * on (job, instance) group_left (group_id) scc_group_info
            or on (job, instance) scc_shards_needed
          ) > 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Some keyed graphs have no worker.
          runbook: docs/operations.md#sccunservedshard

      - alert: SccStandbyMissing
        expr: |
          scc_standbys_missing > 0
          or (
            count by (job, namespace, group_id) (
              last_over_time(scc_group_info[1d])
              and on (job, instance) (max_over_time(scc_standby_shards[1d]) > 0)
            )
            unless count by (job, namespace, group_id) (
              scc_group_info and on (job, instance) (scc_standby_shards > 0)
            )
          )
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A shard lacks a warm standby, so a crash would cost a restore.
          runbook: docs/operations.md#sccstandbymissing

      - alert: SccStandbyBehind
        expr: scc_standby_behind_seconds > 30
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A standby's copy is too far behind to answer queries.
          runbook: docs/operations.md#sccstandbybehind

      - alert: SccStandbyMismatch
        expr: increase(scc_standby_mismatches_total[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: A standby's copy differed from its owner's graph.
          runbook: docs/operations.md#sccstandbymismatch

      - alert: SccHeldUp
        expr: max without (reason) (scc_stalled) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A worker is making no progress. Its /readyz says why.
          runbook: docs/operations.md#sccheldup

      - alert: SccStalled
        expr: scc_consumer_lag > 0 and increase(scc_commit_seconds_count[5m]) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Input is waiting, and nothing has been committed for five minutes.
          runbook: docs/operations.md#sccstalled

      - alert: SccLagGrowing
        expr: scc_consumer_lag > 100000 and deriv(scc_consumer_lag[10m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Edges come faster than the worker commits them.
          runbook: docs/operations.md#scclaggrowing

      # increase() misses what was counted before a process's first scrape. So this alert and the
      # next also fire for a counter above 0 if its process or its series is new.
      - alert: SccFellBack
        expr: |
          increase(scc_fallbacks_total{reason=~"budget|misses"}[30m]) > 0
          or (
            scc_fallbacks_total{reason=~"budget|misses"} > 0
            and on (job, instance) (time() - process_start_time_seconds < 1800)
          )
          or (
            scc_fallbacks_total{reason=~"budget|misses"} > 0
            unless last_over_time(scc_fallbacks_total[1h] offset 30m)
          )
        labels: {severity: info}
        annotations:
          summary: A prediction was dropped for its errors. The answers are unaffected.
          runbook: docs/operations.md#sccfellback

      - alert: SccDeadLetters
        expr: |
          increase(scc_invalid_records_total[10m]) > 0
          or (
            scc_invalid_records_total > 0
            and on (job, instance) (time() - process_start_time_seconds < 600)
          )
          or (
            scc_invalid_records_total > 0
            unless last_over_time(scc_invalid_records_total[1h] offset 10m)
          )
        labels: {severity: warning}
        annotations:
          summary: Invalid records went to the dead-letter topic, so their edges are missing.
          runbook: docs/operations.md#sccdeadletters

      - alert: SccLateEdges
        expr: rate(scc_late_edges_total[10m])
          > 0.01 * (rate(scc_late_edges_total[10m]) + rate(scc_edges_total[10m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of edges are older than the window when they come, and are dropped.
          runbook: docs/operations.md#scclateedges

      - alert: SccUnfinishedSearches
        expr: increase(scc_ring_searches_unfinished_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Searches for rings gave up at rings.max_visits, so some rings may be missing.
          runbook: docs/operations.md#sccunfinishedsearches

      - alert: SccHazard
        expr: scc_hazards == 1
        labels: {severity: warning}
        annotations:
          summary: "A setting can cost edges or events: {{ $labels.kind }}."
          runbook: docs/operations.md#scchazard

      - alert: SccSplitKeys
        expr: scc_split_keys > 0
        labels: {severity: warning}
        annotations:
          summary: One key comes in two partitions, and has a separate graph in each.
          runbook: docs/operations.md#sccsplitkeys

      - alert: SccMemory
        expr: process_resident_memory_bytes / scc_memory_limit_bytes > 0.85
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The worker uses over 85% of its memory.
          runbook: docs/operations.md#sccmemory
