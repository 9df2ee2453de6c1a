# For `promtool test rules`. A check with no exp_alerts expects none.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m
tests:
  - name: a round is stuck after five minutes, beyond any time limit, unless it waits for drand
    interval: 1m
    input_series:
      - {series: 'fairseat_round_overdue_seconds{round="unsealed", instance="a"}', values: 0+60x20}
      - {series: 'fairseat_round_overdue_seconds{round="unsealed", instance="b"}', values: 0+60x20}
      - {series: 'fairseat_round_overdue_seconds{round="solving", instance="a"}', values: 0+60x20}
      - {series: 'fairseat_round_time_limit_seconds{round="solving", instance="a"}', values: 600x20}
      - {series: 'fairseat_round_overdue_seconds{round="drand", instance="a"}', values: 0+60x20}
      - {series: 'fairseat_beacon_overdue_seconds{round="drand", instance="b"}', values: 0+60x20}
      - {series: 'fairseat_round_overdue_seconds{round="open", instance="a"}', values: 0x20}
    alert_rule_test:
      - {alertname: RoundStuck, eval_time: 6m}
      - alertname: RoundStuck
        eval_time: 16m
        exp_alerts:
          - &unsealed
            exp_labels: {round: unsealed, severity: critical}
            exp_annotations:
              summary: Round unsealed is over five minutes late for its next step.
              runbook: docs/operations.md#roundstuck
      - alertname: RoundStuck
        eval_time: 17m
        exp_alerts:
          - *unsealed
          - exp_labels: {round: solving, severity: critical}
            exp_annotations:
              summary: Round solving is over five minutes late for its next step.
              runbook: docs/operations.md#roundstuck

  - name: a failed round alerts once, through a restart, until it is retried
    interval: 1m
    input_series:
      - {series: 'fairseat_round_state{round="fall", state="sealed", instance="a"}', values: 1 stale _x28 1}
      - {series: 'fairseat_round_state{round="fall", state="failed", instance="a"}', values: _ 1x28 stale}
      - {series: 'fairseat_round_state{round="fall", state="failed", instance="b"}', values: _ 1 stale 1x26 stale}
    alert_rule_test:
      - {alertname: RoundFailed, eval_time: 0m}
      - alertname: RoundFailed
        eval_time: 29m
        exp_alerts:
          - exp_labels: {round: fall, severity: critical}
            exp_annotations:
              summary: The solve or draw of round fall failed.
              runbook: docs/operations.md#roundfailed
      - {alertname: RoundFailed, eval_time: 30m}

  - name: a beacon is late after a minute, until it comes
    interval: 1m
    input_series:
      - {series: 'fairseat_beacon_overdue_seconds{round="fall"}', values: 2 62 stale}
    alert_rule_test:
      - {alertname: BeaconLate, eval_time: 0m}
      - alertname: BeaconLate
        eval_time: 1m
        exp_alerts:
          - exp_labels: {round: fall, severity: warning}
            exp_annotations:
              summary: No relay has given the drand beacon that round fall awaits.
              runbook: docs/operations.md#beaconlate
      - {alertname: BeaconLate, eval_time: 2m}

  - name: lag alerts when it lasts, and not in a burst
    interval: 1m
    input_series:
      - {series: 'fairseat_consumer_lag{service="intake", topic="submissions"}', values: 9000 9000 0 3000x2}
      - {series: 'fairseat_consumer_lag{service="gateway", topic="rounds"}', values: 40x5}
    alert_rule_test:
      - {alertname: ConsumerLag, eval_time: 1m}
      - {alertname: ConsumerLag, eval_time: 4m}
      - alertname: ConsumerLag
        eval_time: 5m
        exp_alerts:
          - exp_labels: {service: intake, topic: submissions, severity: warning}
            exp_annotations:
              summary: intake is 3000 offsets behind in submissions.
              runbook: docs/operations.md#consumerlag

  - name: one dead letter alerts for half an hour, and a restart does not
    interval: 1m
    input_series:
      - {series: 'fairseat_dead_letters_total{topic="submissions"}', values: 0 0 1x40}
      - {series: 'fairseat_dead_letters_total{topic="commands"}', values: 7 7 0x40}
    alert_rule_test:
      - {alertname: DeadLetters, eval_time: 1m}
      - alertname: DeadLetters
        eval_time: 2m
        exp_alerts:
          - exp_labels: {topic: submissions, severity: warning}
            exp_annotations:
              summary: Records in submissions could not be read, and do not count.
              runbook: docs/operations.md#deadletters
      - {alertname: DeadLetters, eval_time: 33m}

  - name: a service is down after a minute, and so is a job with no targets
    interval: 1m
    input_series:
      - {series: 'up{job="fairseat", instance="intake:8000"}', values: 1 0 1 0 0 stale}
      - {series: 'up{job="other", instance="other:80"}', values: 0x6}
    alert_rule_test:
      - {alertname: ServiceDown, eval_time: 1m}
      - alertname: ServiceDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {job: fairseat, instance: "intake:8000", severity: critical}
            exp_annotations:
              summary: intake:8000 does not answer.
              runbook: docs/operations.md#servicedown
      - alertname: ServiceDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: fairseat, severity: critical}
            exp_annotations:
              summary: fairseat does not answer.
              runbook: docs/operations.md#servicedown

  - name: a service that is seldom ready alerts, and one that is starting does not
    interval: 15s
    input_series:
      - {series: 'fairseat_ready{service="intake", instance="a"}', values: 0 0 0 1 0 0 0 1 0 0 0 1 0}
      - {series: 'fairseat_ready{service="gateway", instance="b"}', values: 0x3 1x8}
    alert_rule_test:
      - {alertname: ServiceNotReady, eval_time: 1m}
      - alertname: ServiceNotReady
        eval_time: 2m
        exp_alerts:
          - exp_labels: {service: intake, instance: a, severity: critical}
            exp_annotations:
              summary: intake at a is not ready.
              runbook: docs/operations.md#servicenotready
