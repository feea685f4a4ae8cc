# promtool test rules alerts_test.yml. A test with no exp_alerts expects none.
rule_files: [alerts.yml]
evaluation_interval: 30s

tests:
  - name: a daemon that stops answering
    interval: 1m
    input_series:
      - { series: 'up{instance="a", job="meetpass"}', values: 1 1 0 0 1 }
    alert_rule_test:
      - { alertname: MeetpassDown, eval_time: 2m }
      - { alertname: MeetpassDown, eval_time: 4m }
      - alertname: MeetpassDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a, job: "meetpass" }
            exp_annotations: { summary: "a does not answer" }

  - name: a plan that grows old
    interval: 1m
    input_series:
      - { series: 'meetpass_plan_age_seconds{instance="a"}', values: 5 9 69 129 3 }
    alert_rule_test:
      - { alertname: MeetpassPlanStale, eval_time: 2m }
      - { alertname: MeetpassPlanStale, eval_time: 4m }
      - alertname: MeetpassPlanStale
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations: { summary: "a has no current plan" }

  - name: a re-solve that gives no plan
    interval: 1m
    input_series:
      - { series: 'meetpass_plan_age_seconds{instance="a"}', values: 5x4 }
      - { series: 'meetpass_plan_error{instance="a"}', values: 0 0 1 1 0 }
    alert_rule_test:
      - { alertname: MeetpassPlanStale, eval_time: 2m }
      - { alertname: MeetpassPlanStale, eval_time: 4m }
      - alertname: MeetpassPlanStale
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations: { summary: "a has no current plan" }

  - name: a full disk
    interval: 1m
    input_series:
      - { series: 'meetpass_store_error{instance="a"}', values: 0 1 0 }
    alert_rule_test:
      - { alertname: MeetpassStoreFailing, eval_time: 0m }
      - { alertname: MeetpassStoreFailing, eval_time: 2m }
      - alertname: MeetpassStoreFailing
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations: { summary: "a cannot write its store, and takes in no messages" }

  - name: the daemon's broker
    interval: 1m
    input_series:
      - { series: 'meetpass_broker_connected{instance="a"}', values: 1 0 0 1 }
    alert_rule_test:
      - { alertname: MeetpassBrokerLost, eval_time: 1m }
      - { alertname: MeetpassBrokerLost, eval_time: 3m }
      - alertname: MeetpassBrokerLost
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations: { summary: "a has no connection to the broker" }

  - name: the bridge's broker
    interval: 1m
    input_series:
      - { series: 'meetpass_bridge_broker_connected{instance="a"}', values: 1 0 0 1 }
    alert_rule_test:
      - { alertname: MeetpassBrokerLost, eval_time: 1m }
      - { alertname: MeetpassBrokerLost, eval_time: 3m }
      - alertname: MeetpassBrokerLost
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations: { summary: "a has no connection to the broker" }

  - name: halted trains
    interval: 1m
    input_series:
      - { series: 'meetpass_plan_halted_trains{instance="a"}', values: 0 2 2 0 }
    alert_rule_test:
      - { alertname: MeetpassTrainsHalted, eval_time: 1m }
      - { alertname: MeetpassTrainsHalted, eval_time: 3m }
      - alertname: MeetpassTrainsHalted
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations: { summary: "a has halted trains that reach no safe place" }

  - name: safe places that last
    interval: 1m
    input_series:
      - { series: 'meetpass_plan_safe_place{instance="a"}', values: 0 1 0 1 1 0 }
    alert_rule_test:
      - { alertname: MeetpassSafePlaces, eval_time: 90s }
      - { alertname: MeetpassSafePlaces, eval_time: 5m }
      - alertname: MeetpassSafePlaces
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: "a is sending trains to safe places" }

  - name: silence at night and then by day
    interval: 1m
    input_series:
      - { series: 'meetpass_message_age_seconds{instance="a"}', values: 0+60x40 }
      - { series: 'meetpass_plan_running_trains{instance="a"}', values: 0x29 1x10 }
    alert_rule_test:
      - { alertname: MeetpassFeedSilent, eval_time: 25m }
      - { alertname: MeetpassFeedSilent, eval_time: 34m }
      - alertname: MeetpassFeedSilent
        eval_time: 36m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: "a has had no message for a while, though trains are running" }

  - name: a source that stands still
    interval: 1m
    input_series:
      - { series: 'meetpass_bridge_feed_age_seconds{instance="a", source="1"}', values: 0+60x9 10 }
    alert_rule_test:
      - { alertname: MeetpassFeedStale, eval_time: 7m }
      - { alertname: MeetpassFeedStale, eval_time: 10m }
      - alertname: MeetpassFeedStale
        eval_time: 9m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, source: "1" }
            exp_annotations: { summary: "Source 1 of a gives nothing new" }

  - name: one rejection and then many
    interval: 1m
    input_series:
      - { series: 'meetpass_rejections_total{instance="a", reason="unknown_train"}', values: 0 1x14 5+5x5 30x15 }
    alert_rule_test:
      - { alertname: MeetpassRejections, eval_time: 10m }
      - { alertname: MeetpassRejections, eval_time: 35m }
      - alertname: MeetpassRejections
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, reason: "unknown_train" }
            exp_annotations: { summary: "a is rejecting messages as unknown_train" }

  - name: a plan that is too large, and then a lost broker
    interval: 1m
    input_series:
      - { series: 'meetpass_fault{instance="a", cause="plan_too_large"}', values: 0 1 1 0 0 }
      - { series: 'meetpass_fault{instance="a", cause="broker"}', values: 0 0 0 1 1 }
    alert_rule_test:
      - { alertname: MeetpassPlanUndelivered, eval_time: 4m }
      - alertname: MeetpassPlanUndelivered
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a, cause: plan_too_large }
            exp_annotations: { summary: "a is connected, but its broker fails it: plan_too_large" }

  - name: a loss that is found at the start, and a later one
    interval: 1m
    input_series:
      - { series: 'process_start_time_seconds{instance="a"}', values: 0x30 }
      - { series: 'meetpass_warnings_total{instance="a", cause="store_lost"}', values: 1x30 }
      - { series: 'meetpass_warnings_total{instance="a", cause="session_lost"}', values: 0x19 1x10 }
    alert_rule_test:
      - { alertname: MeetpassWarning, eval_time: 15m }
      - alertname: MeetpassWarning
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, cause: store_lost }
            exp_annotations: { summary: "a has warned of store_lost" }
      - alertname: MeetpassWarning
        eval_time: 22m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, cause: session_lost }
            exp_annotations: { summary: "a has warned of session_lost" }

  - name: a feed of another edition
    interval: 1m
    input_series:
      - { series: 'meetpass_bridge_unmatched{instance="b", source="1"}', values: 0 1 0 1 1 1 1 }
    alert_rule_test:
      - { alertname: MeetpassFeedUnmatched, eval_time: 2m }
      - alertname: MeetpassFeedUnmatched
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, instance: b, source: "1" }
            exp_annotations: { summary: "No trip of source 1 of b is in the timetable" }

  - name: a standby that falls behind, beside its leader and a daemon on SQLite
    interval: 1m
    input_series:
      - { series: 'meetpass_standbys{instance="a"}', values: 1 1 0 0 0 1 }
      - { series: 'meetpass_standbys{instance="b"}', values: NaN NaN NaN NaN NaN NaN }
      - { series: 'meetpass_standby{instance="b"}', values: 1x5 }
      - { series: 'meetpass_plan_error{instance="b"}', values: 1x5 }
      - { series: 'meetpass_plan_age_seconds{instance="b"}', values: 0+60x5 }
      - { series: 'meetpass_standby_lag_seconds{instance="b"}', values: 0 0 40 100 160 0 }
    alert_rule_test:
      - { alertname: MeetpassPlanStale, eval_time: 4m }
      - { alertname: MeetpassNoStandby, eval_time: 3m }
      - { alertname: MeetpassStandbyLags, eval_time: 2m }
      - alertname: MeetpassNoStandby
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: "a has no standby that could take over" }
      - alertname: MeetpassStandbyLags
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: warning, instance: b }
            exp_annotations: { summary: "b is a standby, and is behind the journal" }

  - name: an edit that nobody reloads
    interval: 1m
    input_series:
      - { series: 'meetpass_files_differ{instance="a"}', values: 0 1x20 }
    alert_rule_test:
      - { alertname: MeetpassFilesDiffer, eval_time: 10m }
      - alertname: MeetpassFilesDiffer
        eval_time: 17m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: "a has files on disk that are not in force" }
