# Prometheus rules, for a scrape job named streamspec.
groups:
  - name: streamspec
    rules:
      - alert: StreamspecDown
        expr: up{job="streamspec"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The daemon at {{ $labels.instance }} does not answer."
      - alert: StreamspecAlarm
        expr: >-  # it takes the alarm's own severity
          streamspec_alarm_info == 1
          and ignoring(severity) streamspec_alarm_raised == 1
          unless ignoring(severity) streamspec_alarm_muted == 1
        annotations:
          summary: "{{ $labels.stream }} has raised its alarm {{ $labels.alarm }}."
      - alert: StreamspecAlarmUnusable
        expr: streamspec_alarm_unusable == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The alarm {{ $labels.alarm }} cannot work on {{ $labels.stream }}; see the log."
      - alert: StreamspecNoSpectra
        expr: streamspec_state{state="ok"} == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.stream }} gives no good spectrum; /readyz has its state."
      - alert: StreamspecStuck
        expr: >-
          increase(streamspec_skipped_total[15m]) > 0
          and increase(streamspec_published_total[15m]) == 0
        labels: {severity: critical}
        annotations:
          summary: "Spectra of {{ $labels.stream }} fall due, but none is solved."
      - alert: StreamspecCrashing
        expr: increase(streamspec_crashes_total[1h]) > 2
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} keeps being started again; see the log."
      - alert: StreamspecLosingFrames
        expr: >-
          rate(streamspec_frames_lost_total[10m]) > 0.01 * rate(streamspec_frames_used_total[10m])
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} loses over 1 % of its frames."
      - alert: StreamspecBadInput
        expr: rate(streamspec_malformed_total[10m]) + rate(streamspec_misshapen_total[10m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} keeps dropping messages; see the log."
      - alert: StreamspecCannotCheckpoint
        expr: increase(streamspec_checkpoint_failures_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} cannot write its checkpoints; the disk may be full."
      - alert: StreamspecServiceDown
        expr: streamspec_service_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.service }} of {{ $labels.instance }} does not work; see the log."
      - alert: StreamspecCannotNotify
        expr: streamspec_notify_pending > 0 and increase(streamspec_notify_failures_total[15m]) > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "Alarms do not reach {{ $labels.target }}; run streamspec notify."
      - alert: StreamspecReloadRefused
        expr: streamspec_reload_failed == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} runs an old configuration; run streamspec check."
