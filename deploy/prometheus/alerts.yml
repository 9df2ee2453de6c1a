# Every process derives the gauges about rounds from the same log, so they are joined with max, never sum.
groups:
  - name: fairseat
    rules:
      - alert: RoundStuck
        # A solve may also use its time limit. A wait for drand is BeaconLate's to report.
        expr: |
          (
            max by (round) (fairseat_round_overdue_seconds) - max by (round) (fairseat_round_time_limit_seconds)
            or max by (round) (fairseat_round_overdue_seconds)
          ) > 300
          unless on (round) fairseat_beacon_overdue_seconds
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Round {{ $labels.round }} is over five minutes late for its next step.
          runbook: docs/operations.md#roundstuck

      - alert: RoundFailed
        expr: max by (round) (fairseat_round_state{state="failed"}) == 1
        labels: {severity: critical}
        annotations:
          summary: The solve or draw of round {{ $labels.round }} failed.
          runbook: docs/operations.md#roundfailed

      - alert: BeaconLate
        expr: max by (round) (fairseat_beacon_overdue_seconds) > 60
        labels: {severity: warning}
        annotations:
          summary: No relay has given the drand beacon that round {{ $labels.round }} awaits.
          runbook: docs/operations.md#beaconlate

      - alert: ConsumerLag
        expr: max by (service, topic) (fairseat_consumer_lag) > 1000
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} is {{ $value }} offsets behind in {{ $labels.topic }}."
          runbook: docs/operations.md#consumerlag

      - alert: DeadLetters
        expr: sum by (topic) (increase(fairseat_dead_letters_total[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Records in {{ $labels.topic }} could not be read, and do not count.
          runbook: docs/operations.md#deadletters

      - alert: ServiceDown
        expr: up{job="fairseat"} == 0 or absent(up{job="fairseat"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: '{{ or $labels.instance "fairseat" }} does not answer.'
          runbook: docs/operations.md#servicedown

      - alert: ServiceNotReady
        # A mean, so that a service that loses the log again and again is caught too.
        expr: avg_over_time(fairseat_ready[2m]) < 0.5
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.service }} at {{ $labels.instance }} is not ready."
          runbook: docs/operations.md#servicenotready
