groups:
  - name: zonewise
    rules:
      - alert: ZonewiseDown
        expr: up{job="zonewise"} == 0
        for: 5m
        annotations: {summary: "The controller at {{ $labels.instance }} does not answer"}
      - alert: ZonewiseRoomAtRisk
        expr: zonewise_point_alarm{code=~"out_of_band|device_disobeys|sensor_implausible"}
        for: 5m
        annotations: {summary: "{{ $labels.site }}: {{ $labels.code }} on {{ $labels.point }}"}
      - alert: ZonewiseWithoutEffect
        expr: zonewise_alarm{code=~"publish_denied|cycle_failed|switch_lost"}
        for: 5m
        annotations: {summary: "{{ $labels.site }}: {{ $labels.code }}"}
      - alert: ZonewiseNotPlanning
        expr: zonewise_healthy == 0
        for: 20m
        annotations: {summary: "{{ $labels.site }} has no current plan, or a room at risk"}
      - alert: ZonewiseAlarm
        expr: >-
          zonewise_alarm{code=~"sensor_silent|store_failing|promise_broken|model_needs_fitting"}
          or zonewise_alarm{code=~"promise_unreachable|losing_money"}
          or zonewise_alarm{code=~"state_lost|message_too_large|history_.*"}
        for: 30m
        annotations: {summary: "{{ $labels.site }}: {{ $labels.code }}"}
