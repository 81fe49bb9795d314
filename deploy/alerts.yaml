groups:
  - name: zonewise
    rules:
      - alert: ZonewiseDown
        expr: up{job="zonewise"} == 0
        for: 5m
        annotations: {summary: "The controller at {{ $labels.instance }} does not answer"}
      - alert: ZonewiseNotPlanning
        expr: zonewise_healthy == 0
        for: 20m
        annotations: {summary: "{{ $labels.site }} has no current plan"}
      - alert: ZonewiseAlarm
        expr: zonewise_alarm{code=~"sensor_silent|store_failing|promise_broken|model_needs_fitting"}
        for: 30m
        annotations: {summary: "{{ $labels.site }}: {{ $labels.code }}"}
