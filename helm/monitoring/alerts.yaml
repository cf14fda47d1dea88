# Prometheus alert rules. They take the scrape job to be named `trunkline`, or to start so.
groups:
  - name: trunkline
    rules:
      - alert: TrunklineDown
        expr: up{job=~"trunkline.*"} == 0 or trunkline_store_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "The exchange at {{ $labels.instance }} or its store does not answer"
          description: "While the store is away no call is set up or cleared. See the log of `trunkline run`."
      - alert: TrunklineUnsupervised
        expr: trunkline_supervisor_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The supervisor is not at work"
          description: "Calls go on, but an actor that dies is not replaced. See supervisor.log in the state folder."
      - alert: TrunklineTrunkGroupDown
        expr: trunkline_trunk_group_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Trunk group {{ $labels.trunk_group }} has no actor"
          description: "Its mail waits. `trunkline status` shows whether there is a spare."
      - alert: TrunklineLinkDown
        expr: trunkline_link_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Link {{ $labels.link }} is down"
          description: "See `trunkline links`, and the far end."
      - alert: TrunklineFarEndUnreachable
        expr: trunkline_trunk_group_reachable == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Trunk group {{ $labels.trunk_group }} cannot reach its far end"
          description: "Calls overflow or are refused. See `trunkline links`."
      - alert: TrunklineCircuitsOutOfService
        expr: |
          sum without (state) (trunkline_circuits{state=~"blocked|resetting"})
            / sum without (state) (trunkline_circuits) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of {{ $labels.trunk_group }} is out of service"
          description: "`trunkline circuits {{ $labels.trunk_group }}` shows who blocks them."
      - alert: TrunklineTrunkGroupNearlyFull
        expr: |
          sum without (state) (trunkline_circuits{state="busy"})
            / sum without (state) (trunkline_circuits{state=~"busy|idle"}) > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the usable circuits of {{ $labels.trunk_group }} are busy"
          description: "Add circuits, or a group to overflow to."
      - alert: TrunklineCallsFail
        expr: |
          sum without (cause) (rate(trunkline_call_releases_total{direction="in", cause!~"16|17|18|19|21|31"}[5m]))
            / sum without (cause) (rate(trunkline_call_releases_total{direction="in"}[5m])) > 0.2
          and rate(trunkline_call_attempts_total{direction="in"}[5m]) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the calls from {{ $labels.trunk_group }} fail"
          description: "`trunkline cdr --since 10min --group {{ $labels.trunk_group }}` gives the causes and reasons."
      - alert: TrunklineFewAnswers
        expr: |
          rate(trunkline_call_answers_total{direction="out"}[15m])
            / rate(trunkline_call_attempts_total{direction="out"}[15m]) < 0.2
          and rate(trunkline_call_attempts_total{direction="out"}[15m]) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Only {{ $value | humanizePercentage }} of the calls to {{ $labels.trunk_group }} are answered"
          description: "The trouble is likely beyond the far end. `trunkline ladder` shows what it says."
      - alert: TrunklineOverloaded
        expr: trunkline_mailbox_age_seconds > 0.5
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The mail of {{ $labels.trunk_group }} waits {{ $value | humanizeDuration }}"
          description: "From `exchange.overload` on it refuses calls. Split the group, or give it a core of its own."
      - alert: TrunklineServiceFails
        expr: increase(trunkline_service_failures_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.service }} service fails to answer"
          description: "Calls that need it take its fallback. See `trunkline alarms`."
      - alert: TrunklineFailovers
        expr: increase(trunkline_failovers_total[15m]) > 2 or increase(trunkline_link_failovers_total[15m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "The actor of {{ $labels.trunk_group }}{{ $labels.link }} keeps dying"
          description: "The log says why. Look for a lack of memory."
      - alert: TrunklineRecordsWait
        expr: min_over_time(trunkline_record_batches_waiting[2m]) > 2000
        labels: {severity: critical}
        annotations:
          summary: "Call records are piling up in the store"
          description: "The disk of the state folder may be full."
      - alert: TrunklineAlarm
        expr: trunkline_alarms{severity=~"critical|major"} > 0
        for: 1m
        labels: {severity: '{{ if eq $labels.severity "critical" }}critical{{ else }}warning{{ end }}'}
        annotations:
          summary: "The alarm {{ $labels.alarm }} stands{{ with $labels.trunk_group }} on {{ . }}{{ end }}"
          description: "`trunkline alarms` says where, and what to do."
