# For `promtool test rules`: how many alerts fire after 25 minutes of each story.
rule_files: [../../deploy/prometheus/alerts.yaml]
tests:
  - name: only a standby is left
    interval: 1m
    input_series:
      - {series: 'scc_shards{job="scc", instance="a"}', values: 0x30}
      - {series: 'scc_ready{job="scc", instance="a"}', values: 1x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccNoActiveWorker", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: the active worker has lost the broker
    interval: 1m
    input_series:
      - {series: 'scc_shards{job="scc", instance="a"}', values: 1x30}
      - {series: 'scc_ready{job="scc", instance="a"}', values: 0x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccNoActiveWorker", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: no worker answers
    interval: 1m
    input_series:
      - {series: 'up{job="scc", instance="a"}', values: 0x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccNoActiveWorker", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: one is active and one is restarting
    interval: 1m
    input_series:
      - {series: 'scc_shards{job="scc", instance="a"}', values: 1x30}
      - {series: 'scc_ready{job="scc", instance="a"}', values: 1x30}
      - {series: 'scc_shards{job="scc", instance="b"}', values: 0x30}
      - {series: 'scc_ready{job="scc", instance="b"}', values: 0x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccNoActiveWorker", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 0}]
  - name: lag and no commits
    interval: 1m
    input_series:
      - {series: 'scc_consumer_lag{job="scc", instance="a"}', values: 5x30}
      - {series: 'scc_commit_seconds_count{job="scc", instance="a"}', values: 7x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccStalled", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: idle with no lag
    interval: 1m
    input_series:
      - {series: 'scc_consumer_lag{job="scc", instance="a"}', values: 0x30}
      - {series: 'scc_commit_seconds_count{job="scc", instance="a"}', values: 7x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccStalled", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 0}]
  - name: lag and commits
    interval: 1m
    input_series:
      - {series: 'scc_consumer_lag{job="scc", instance="a"}', values: 5x30}
      - {series: 'scc_commit_seconds_count{job="scc", instance="a"}', values: 7+1x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccStalled", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 0}]
  - name: falling behind
    interval: 1m
    input_series:
      - {series: 'scc_consumer_lag{job="scc", instance="a"}', values: 0+50000x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccLagGrowing", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: catching up
    interval: 1m
    input_series:
      - {series: 'scc_consumer_lag{job="scc", instance="a"}', values: 9000000-50000x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccLagGrowing", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 0}]
  - name: the budget ran out
    interval: 1m
    input_series:
      - {series: 'scc_fallbacks_total{reason="budget"}', values: 0x20 1x10}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccFellBack", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: the prediction missed too much
    interval: 1m
    input_series:
      - {series: 'scc_fallbacks_total{reason="misses"}', values: 0x20 1x10}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccFellBack", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: the prediction ran out
    interval: 1m
    input_series:
      - {series: 'scc_fallbacks_total{reason="budget"}', values: 0x30}
      - {series: 'scc_fallbacks_total{reason="exhausted"}', values: 0x20 1x10}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccFellBack", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 0}]
  - name: a new invalid record
    interval: 1m
    input_series:
      - {series: 'scc_invalid_records_total{job="scc", instance="a"}', values: 0x20 1x10}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccDeadLetters", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: an old invalid record
    interval: 1m
    input_series:
      - {series: 'scc_invalid_records_total{job="scc", instance="a"}', values: 0x5 1x25}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccDeadLetters", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 0}]
  - name: little memory is left
    interval: 1m
    input_series:
      - {series: 'process_resident_memory_bytes{job="scc", instance="a"}', values: 86x30}
      - {series: 'scc_memory_limit_bytes{job="scc", instance="a"}', values: 100x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccMemory", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: a sixth is left
    interval: 1m
    input_series:
      - {series: 'process_resident_memory_bytes{job="scc", instance="a"}', values: 84x30}
      - {series: 'scc_memory_limit_bytes{job="scc", instance="a"}', values: 100x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccMemory", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 0}]
  - name: one edge in fifty is late
    interval: 1m
    input_series:
      - {series: 'scc_late_edges_total{job="scc", instance="a"}', values: 0+20x30}
      - {series: 'scc_edges_total{job="scc", instance="a"}', values: 0+980x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccLateEdges", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: a search for a ring has just given up
    interval: 1m
    input_series:
      - {series: 'scc_ring_searches_unfinished_total{job="scc", instance="a"}', values: 0x20 1x10}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccUnfinishedSearches", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: a search for a ring gave up long ago
    interval: 1m
    input_series:
      - {series: 'scc_ring_searches_unfinished_total{job="scc", instance="a"}', values: 0x2 1x28}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccUnfinishedSearches", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 0}]
  - name: every edge is late
    interval: 1m
    input_series:
      - {series: 'scc_late_edges_total{job="scc", instance="a"}', values: 0+20x30}
      - {series: 'scc_edges_total{job="scc", instance="a"}', values: 0+0x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccLateEdges", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: a few edges are late
    interval: 1m
    input_series:
      - {series: 'scc_late_edges_total{job="scc", instance="a"}', values: 0+2x30}
      - {series: 'scc_edges_total{job="scc", instance="a"}', values: 0+998x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccLateEdges", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 0}]
  - name: one job has died and another lives
    interval: 1m
    input_series:
      - {series: 'scc_shards{job="scc", instance="a"}', values: 1x30}
      - {series: 'scc_ready{job="scc", instance="a"}', values: 1x30}
      - {series: 'scc_shards{job="other", instance="a"}', values: 1x5 stale}
      - {series: 'scc_ready{job="other", instance="a"}', values: 1x5 stale}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccNoActiveWorker", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: one of six shards has no worker
    interval: 1m
    input_series:
      - {series: 'scc_shards{job="scc", instance="a"}', values: 3x30}
      - {series: 'scc_shards{job="scc", instance="b"}', values: 2x30}
      - {series: 'scc_shards_needed{job="scc", instance="a"}', values: 6x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccUnservedShard", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: all six shards have one
    interval: 1m
    input_series:
      - {series: 'scc_shards{job="scc", instance="a"}', values: 3x30}
      - {series: 'scc_shards{job="scc", instance="b"}', values: 3x30}
      - {series: 'scc_shards_needed{job="scc", instance="a"}', values: 6x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccUnservedShard", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 0}]
  - name: held up by one thing after another
    interval: 1m
    input_series:
      - {series: 'scc_stalled{job="scc", instance="a", reason="broker"}', values: 1x22 0x8}
      - {series: 'scc_stalled{job="scc", instance="a", reason="replicas"}', values: 0x22 1x8}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccHeldUp", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: held up for a moment
    interval: 1m
    input_series:
      - {series: 'scc_stalled{job="scc", instance="a", reason="broker"}', values: 0x22 1x8}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccHeldUp", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 0}]
  - name: the output expires
    interval: 1m
    input_series:
      - {series: 'scc_hazards{job="scc", instance="a", kind="output_expires"}', values: 1x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccHazard", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: its retention was mended
    interval: 1m
    input_series:
      - {series: 'scc_hazards{job="scc", instance="a", kind="output_expires"}', values: 1x10 0x20}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccHazard", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 0}]
  - name: a key in two partitions
    interval: 1m
    input_series:
      - {series: 'scc_split_keys{job="scc", instance="a"}', values: 2x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccSplitKeys", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: each key in one
    interval: 1m
    input_series:
      - {series: 'scc_split_keys{job="scc", instance="a"}', values: 0x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccSplitKeys", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 0}]
  - name: one of two groups in a job has died
    interval: 1m
    input_series:
      - {series: 'scc_group_info{job="pods", namespace="one", instance="a", group_id="likes"}', values: 1x30}
      - {series: 'scc_shards{job="pods", namespace="one", instance="a"}', values: 1x30}
      - {series: 'scc_ready{job="pods", namespace="one", instance="a"}', values: 1x30}
      - {series: 'scc_group_info{job="pods", namespace="one", instance="b", group_id="follows"}', values: 1x5}
      - {series: 'scc_shards{job="pods", namespace="one", instance="b"}', values: 1x5}
      - {series: 'scc_ready{job="pods", namespace="one", instance="b"}', values: 1x5}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccNoActiveWorker", alertstate="firing", group_id="follows"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: one of two groups in a job has only a standby
    interval: 1m
    input_series:
      - {series: 'scc_group_info{job="pods", namespace="one", instance="a", group_id="likes"}', values: 1x30}
      - {series: 'scc_shards{job="pods", namespace="one", instance="a"}', values: 1x30}
      - {series: 'scc_ready{job="pods", namespace="one", instance="a"}', values: 1x30}
      - {series: 'scc_group_info{job="pods", namespace="one", instance="b", group_id="follows"}', values: 1x30}
      - {series: 'scc_shards{job="pods", namespace="one", instance="b"}', values: 0x30}
      - {series: 'scc_ready{job="pods", namespace="one", instance="b"}', values: 1x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccNoActiveWorker", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: a group has died, and its namesake in another namespace has not
    interval: 1m
    input_series:
      - {series: 'scc_group_info{job="pods", namespace="one", instance="a", group_id="likes"}', values: 1x30}
      - {series: 'scc_shards{job="pods", namespace="one", instance="a"}', values: 1x30}
      - {series: 'scc_ready{job="pods", namespace="one", instance="a"}', values: 1x30}
      - {series: 'scc_group_info{job="pods", namespace="two", instance="b", group_id="likes"}', values: 1x5}
      - {series: 'scc_shards{job="pods", namespace="two", instance="b"}', values: 1x5}
      - {series: 'scc_ready{job="pods", namespace="two", instance="b"}', values: 1x5}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccNoActiveWorker", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: a group that has lost all its workers fires once
    interval: 1m
    input_series:
      - {series: 'scc_group_info{job="pods", namespace="one", instance="b", group_id="likes"}', values: 1x5}
      - {series: 'scc_shards{job="pods", namespace="one", instance="b"}', values: 1x5}
      - {series: 'scc_ready{job="pods", namespace="one", instance="b"}', values: 1x5}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccNoActiveWorker", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: a pod was replaced
    interval: 1m
    input_series:
      - {series: 'scc_group_info{job="pods", namespace="one", instance="a", group_id="likes"}', values: 1x30}
      - {series: 'scc_shards{job="pods", namespace="one", instance="a"}', values: 1x30}
      - {series: 'scc_ready{job="pods", namespace="one", instance="a"}', values: 1x30}
      - {series: 'scc_group_info{job="pods", namespace="one", instance="b", group_id="likes"}', values: 1x5}
      - {series: 'scc_shards{job="pods", namespace="one", instance="b"}', values: 1x5}
      - {series: 'scc_ready{job="pods", namespace="one", instance="b"}', values: 1x5}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccNoActiveWorker", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 0}]
  - name: another group's shards hide no unserved shard
    interval: 1m
    input_series:
      - {series: 'scc_group_info{job="pods", namespace="one", instance="a", group_id="likes"}', values: 1x30}
      - {series: 'scc_shards{job="pods", namespace="one", instance="a"}', values: 4x30}
      - {series: 'scc_shards_needed{job="pods", namespace="one", instance="a"}', values: 4x30}
      - {series: 'scc_group_info{job="pods", namespace="one", instance="b", group_id="follows"}', values: 1x30}
      - {series: 'scc_shards{job="pods", namespace="one", instance="b"}', values: 2x30}
      - {series: 'scc_shards_needed{job="pods", namespace="one", instance="b"}', values: 3x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccUnservedShard", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: two groups in a job serve all their shards
    interval: 1m
    input_series:
      - {series: 'scc_group_info{job="pods", namespace="one", instance="a", group_id="likes"}', values: 1x30}
      - {series: 'scc_shards{job="pods", namespace="one", instance="a"}', values: 4x30}
      - {series: 'scc_shards_needed{job="pods", namespace="one", instance="a"}', values: 4x30}
      - {series: 'scc_group_info{job="pods", namespace="one", instance="b", group_id="follows"}', values: 1x30}
      - {series: 'scc_shards{job="pods", namespace="one", instance="b"}', values: 2x30}
      - {series: 'scc_shards_needed{job="pods", namespace="one", instance="b"}', values: 3x30}
      - {series: 'scc_group_info{job="pods", namespace="one", instance="c", group_id="follows"}', values: 1x30}
      - {series: 'scc_shards{job="pods", namespace="one", instance="c"}', values: 1x30}
      - {series: 'scc_shards_needed{job="pods", namespace="one", instance="c"}', values: 3x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccUnservedShard", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 0}]
  - name: invalid records before the first scrape of a pod
    interval: 1m
    input_series:
      - {series: 'scc_invalid_records_total{job="scc", instance="a"}', values: _x20 3x10}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccDeadLetters", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: as many invalid records before the first scrape after a restart
    interval: 1m
    input_series:
      - {series: 'scc_invalid_records_total{job="scc", instance="a"}', values: 3x30}
      - {series: 'process_start_time_seconds{job="scc", instance="a"}', values: 0x20 1200x10}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccDeadLetters", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: old invalid records, and a gap in the scrapes
    interval: 1m
    input_series:
      - {series: 'scc_invalid_records_total{job="scc", instance="a"}', values: 3x5 _x14 3x10}
      - {series: 'process_start_time_seconds{job="scc", instance="a"}', values: 0x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccDeadLetters", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 0}]
  - name: a fallback before the first scrape of a pod
    interval: 1m
    input_series:
      - {series: 'scc_fallbacks_total{job="scc", instance="a", reason="budget"}', values: _x20 1x10}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccFellBack", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: fewer standbys than the setting asks for
    interval: 1m
    input_series:
      - {series: 'scc_standbys_missing{job="scc", instance="a"}', values: 1x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccStandbyMissing", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: the only standby has gone
    interval: 1m
    input_series:
      - {series: 'scc_group_info{job="scc", instance="a", group_id="follows"}', values: 1x30}
      - {series: 'scc_standby_shards{job="scc", instance="a"}', values: 0x30}
      - {series: 'scc_group_info{job="scc", instance="b", group_id="follows"}', values: 1x2}
      - {series: 'scc_standby_shards{job="scc", instance="b"}', values: 1x2}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccStandbyMissing", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: the standby and the owner have traded places
    interval: 1m
    input_series:
      - {series: 'scc_group_info{job="scc", instance="a", group_id="follows"}', values: 1x30}
      - {series: 'scc_standby_shards{job="scc", instance="a"}', values: 0x4 1x25}
      - {series: 'scc_group_info{job="scc", instance="b", group_id="follows"}', values: 1x30}
      - {series: 'scc_standby_shards{job="scc", instance="b"}', values: 1x2 0x27}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccStandbyMissing", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 0}]
  - name: a worker that has always been alone
    interval: 1m
    input_series:
      - {series: 'scc_group_info{job="scc", instance="a", group_id="follows"}', values: 1x30}
      - {series: 'scc_standby_shards{job="scc", instance="a"}', values: 0x30}
      - {series: 'scc_standbys_missing{job="scc", instance="a"}', values: 0x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccStandbyMissing", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 0}]
  - name: a standby that falls behind
    interval: 1m
    input_series:
      - {series: 'scc_standby_behind_seconds{job="scc", instance="a"}', values: 0+5x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccStandbyBehind", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: a standby that was behind for a moment
    interval: 1m
    input_series:
      - {series: 'scc_standby_behind_seconds{job="scc", instance="a"}', values: 0x23 40 40 0x5}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccStandbyBehind", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 0}]
  - name: a copy that differed
    interval: 1m
    input_series:
      - {series: 'scc_standby_mismatches_total{job="scc", instance="a"}', values: 0x20 1x10}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccStandbyMismatch", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 1}]
  - name: a copy that has never differed
    interval: 1m
    input_series:
      - {series: 'scc_standby_mismatches_total{job="scc", instance="a"}', values: 0x30}
    promql_expr_test:
      - expr: count(ALERTS{alertname="SccStandbyMismatch", alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{value: 0}]
