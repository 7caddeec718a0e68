# promtool test rules alerts_test.yml
# Each alert is quiet at first, or through a blip, and then fires. A sample is one minute.
rule_files: [alerts.yml]

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="jobloom"}', values: 1x9 0x30}
    alert_rule_test:
      - {alertname: JobloomDown, eval_time: 11m}
      - alertname: JobloomDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical, job: jobloom}
            exp_annotations:
              summary: The daemon does not answer. Events wait at the broker.

  - interval: 1m
    input_series:
      - {series: 'jobloom_ready', values: 1x9 0x30}
    alert_rule_test:
      - {alertname: JobloomNotReady, eval_time: 14m}
      - alertname: JobloomNotReady
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The daemon is not planning. /readyz says what it waits for.

  - interval: 1m
    input_series:
      - {series: 'jobloom_storage_ok', values: 1x9 0x30}
    alert_rule_test:
      - {alertname: JobloomStorageFailing, eval_time: 9m}
      - alertname: JobloomStorageFailing
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The disk refuses events, so none is acknowledged. Free some space.

  - interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="jobloom"}', values: 1x9 2 3 4x30}
    alert_rule_test:
      - {alertname: JobloomRestarting, eval_time: 11m}
      - alertname: JobloomRestarting
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: warning, job: jobloom}
            exp_annotations:
              summary: The daemon keeps restarting. Its log says why.

  - interval: 1m
    input_series:
      - {series: 'jobloom_restarts_total{part="broker"}', values: 0x19 1x5 2 3 4x10}
    alert_rule_test:
      - {alertname: JobloomPartRestarting, eval_time: 25m}
      - alertname: JobloomPartRestarting
        eval_time: 29m
        exp_alerts:
          - exp_labels: {severity: warning, part: broker}
            exp_annotations:
              summary: The broker keeps failing and being replaced.

  - interval: 1m
    input_series:
      - {series: 'jobloom_backlog_messages', values: 0 900 0x7 900x30}
    alert_rule_test:
      - {alertname: JobloomBacklog, eval_time: 12m}
      - alertname: JobloomBacklog
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Messages arrive faster than they are stored.

  - interval: 1m
    input_series:
      - {series: 'jobloom_rejected_total', values: 0 1x19 2+1x30}
    alert_rule_test:
      - {alertname: JobloomRejections, eval_time: 19m}
      - alertname: JobloomRejections
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Messages keep being rejected. out/rejected names the causes.

  - interval: 1m
    input_series:
      - {series: 'jobloom_jobs{state="unassigned"}', values: 0x9 2x30}
    alert_rule_test:
      - {alertname: JobloomUnassignedJobs, eval_time: 20m}
      - alertname: JobloomUnassignedJobs
        eval_time: 26m
        exp_alerts:
          - exp_labels: {severity: warning, state: unassigned}
            exp_annotations:
              summary: Some jobs have no machine. The plan gives the reasons.

  - interval: 1m
    input_series:
      - {series: 'jobloom_resolves_total{outcome="failed"}', values: 0x19 1x5 2 3 4x10}
    alert_rule_test:
      - {alertname: JobloomSolvesFailing, eval_time: 25m}
      - alertname: JobloomSolvesFailing
        eval_time: 29m
        exp_alerts:
          - exp_labels: {severity: warning, outcome: failed}
            exp_annotations:
              summary: Background solves fail, so plans are only repaired.

  - interval: 1m
    input_series:
      - {series: 'jobloom_repair_seconds_bucket{le="0.5"}', values: 0+10x19 190x30}
      - {series: 'jobloom_repair_seconds_bucket{le="1.0"}', values: 0+10x50}
      - {series: 'jobloom_repair_seconds_bucket{le="+Inf"}', values: 0+10x50}
    alert_rule_test:
      - {alertname: JobloomSlowRepairs, eval_time: 19m}
      - alertname: JobloomSlowRepairs
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Repairs take more than half a second.

  - interval: 1m
    input_series:
      - {series: 'jobloom_gap_ratio', values: 0.01x9 0.3x50}
    alert_rule_test:
      - {alertname: JobloomWideGap, eval_time: 35m}
      - alertname: JobloomWideGap
        eval_time: 41m
        exp_alerts:
          - exp_labels: {severity: info}
            exp_annotations:
              summary: The plan may be over 20% from optimal. Try a longer solver.time_limit.

  # Each counts once, at minute 20.
  - interval: 1m
    input_series:
      - {series: 'jobloom_broker_dropped_total', values: 0x19 1x30}
      - {series: 'jobloom_oversize_total', values: 0x19 1x30}
      - {series: 'jobloom_fallbacks_total', values: 0x19 1x30}
    alert_rule_test:
      - {alertname: JobloomBrokerDropping, eval_time: 19m}
      - alertname: JobloomBrokerDropping
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The broker has dropped messages, and events may be among them. See the log.
      - {alertname: JobloomBrokerDropping, eval_time: 40m}
      - {alertname: JobloomOversize, eval_time: 19m}
      - alertname: JobloomOversize
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A message was too large for the broker. Raise its packet limit.
      - {alertname: JobloomOversize, eval_time: 40m}
      - {alertname: JobloomFallbacks, eval_time: 19m}
      - alertname: JobloomFallbacks
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The solver failed, and a plain plan stood in. The log has the cause.
      - {alertname: JobloomFallbacks, eval_time: 40m}

  # A daemon starts at minute 20, and has counted all this before its first scrape.
  - interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="jobloom"}', values: _x20 1200x30}
      - {series: 'jobloom_restarts_total{job="jobloom", part="planner"}', values: _x20 5x30}
      - series: 'jobloom_resolves_total{job="jobloom", algorithm="auto", outcome="failed"}'
        values: _x20 2x30
      - series: 'jobloom_resolves_total{job="jobloom", algorithm="truemper", outcome="failed"}'
        values: _x20 1x30
      - {series: 'jobloom_broker_dropped_total{job="jobloom"}', values: _x20 1x30}
      - {series: 'jobloom_oversize_total{job="jobloom"}', values: _x20 1x30}
      - {series: 'jobloom_fallbacks_total{job="jobloom"}', values: _x20 1x30}
    alert_rule_test:
      - alertname: JobloomPartRestarting
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, job: jobloom, part: planner}
            exp_annotations:
              summary: The planner keeps failing and being replaced.
      - {alertname: JobloomPartRestarting, eval_time: 40m}
      - alertname: JobloomSolvesFailing
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, job: jobloom, outcome: failed}
            exp_annotations:
              summary: Background solves fail, so plans are only repaired.
      - {alertname: JobloomSolvesFailing, eval_time: 40m}
      - alertname: JobloomBrokerDropping
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: critical, job: jobloom}
            exp_annotations:
              summary: The broker has dropped messages, and events may be among them. See the log.
      - {alertname: JobloomBrokerDropping, eval_time: 40m}
      - alertname: JobloomOversize
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, job: jobloom}
            exp_annotations:
              summary: A message was too large for the broker. Raise its packet limit.
      - {alertname: JobloomOversize, eval_time: 40m}
      - alertname: JobloomFallbacks
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, job: jobloom}
            exp_annotations:
              summary: The solver failed, and a plain plan stood in. The log has the cause.
      - {alertname: JobloomFallbacks, eval_time: 40m}
