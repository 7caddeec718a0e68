groups:
  - name: jobloom
    rules:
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
        expr: increase(jobloom_restarts_total[15m]) > 2.5
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.part }} keeps failing and being replaced.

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
        expr: increase(jobloom_resolves_total{outcome="failed"}[15m]) > 2.5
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
