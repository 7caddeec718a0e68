groups:
  - name: jobloom
    rules:
      # increase() misses what a counter counted before its first scrape. While the daemon is
      # younger than the window, the alerts on counters therefore look at the count itself too.
      - record: jobloom:started_recently
        expr: time() - process_start_time_seconds{job="jobloom"} < 15 * 60

      - alert: JobloomDown
        expr: up{job="jobloom"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The daemon does not answer. Events wait at the broker.

      - alert: JobloomNotReady
        expr: jobloom_ready == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The daemon is not planning. /readyz says what it waits for.

      - alert: JobloomStorageFailing
        expr: jobloom_storage_ok == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The disk refuses events, so none is acknowledged. Free some space.

      - alert: JobloomRestarting
        expr: changes(process_start_time_seconds{job="jobloom"}[15m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: The daemon keeps restarting. Its log says why.

      - alert: JobloomPartRestarting
        expr: >
          increase(jobloom_restarts_total[15m]) > 2.5
          or jobloom_restarts_total >= 3 and on (job, instance) jobloom:started_recently
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.part }} keeps failing and being replaced.

      - alert: JobloomBrokerDropping
        expr: >
          increase(jobloom_broker_dropped_total[15m]) > 0
          or jobloom_broker_dropped_total > 0 and on (job, instance) jobloom:started_recently
        labels: {severity: critical}
        annotations:
          summary: The broker has dropped messages, and events may be among them. See the log.

      - alert: JobloomOversize
        expr: >
          increase(jobloom_oversize_total[15m]) > 0
          or jobloom_oversize_total > 0 and on (job, instance) jobloom:started_recently
        labels: {severity: warning}
        annotations:
          summary: A message was too large for the broker. Raise its packet limit.

      - alert: JobloomFallbacks
        expr: >
          increase(jobloom_fallbacks_total[15m]) > 0
          or jobloom_fallbacks_total > 0 and on (job, instance) jobloom:started_recently
        labels: {severity: warning}
        annotations:
          summary: The solver failed, and a plain plan stood in. The log has the cause.

      - alert: JobloomBacklog
        expr: jobloom_backlog_messages > 500
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Messages arrive faster than they are stored.

      - alert: JobloomRejections
        expr: rate(jobloom_rejected_total[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Messages keep being rejected. out/rejected names the causes.

      - alert: JobloomUnassignedJobs
        expr: jobloom_jobs{state="unassigned"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Some jobs have no machine. The plan gives the reasons.

      - alert: JobloomSolvesFailing
        expr: >
          sum without (algorithm) (increase(jobloom_resolves_total{outcome="failed"}[15m])) > 2.5
          or sum without (algorithm) (jobloom_resolves_total{outcome="failed"}) >= 3
          and on (job, instance) jobloom:started_recently
        labels: {severity: warning}
        annotations:
          summary: Background solves fail, so plans are only repaired.

      - alert: JobloomSlowRepairs
        expr: histogram_quantile(0.99, rate(jobloom_repair_seconds_bucket[5m])) > 0.5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Repairs take more than half a second.

      - alert: JobloomWideGap
        expr: jobloom_gap_ratio > 0.2
        for: 30m
        labels: {severity: info}
        annotations:
          summary: The plan may be over 20% from optimal. Try a longer solver.time_limit.
