# docs/operating.md says what to do about each.
groups:
  - name: meetpass
    rules:
      - alert: MeetpassDown
        expr: up{job="meetpass"} == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer"

      - alert: MeetpassPlanStale
        expr: (meetpass_plan_age_seconds > 60 or meetpass_plan_error == 1) unless meetpass_standby == 1
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has no current plan"

      - alert: MeetpassPlanUndelivered
        expr: meetpass_fault{cause=~"subscription|plan_.*|train_refused|unconfirmed"} == 1
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} is connected, but its broker fails it: {{ $labels.cause }}"

      - alert: MeetpassStoreFailing
        expr: meetpass_store_error == 1
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot write its store, and takes in no messages"

      - alert: MeetpassBrokerLost
        expr: meetpass_broker_connected == 0 or meetpass_bridge_broker_connected == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has no connection to the broker"

      - alert: MeetpassTrainsHalted
        expr: meetpass_plan_halted_trains > 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has halted trains that reach no safe place"

      - alert: MeetpassSafePlaces
        expr: meetpass_plan_safe_place == 1
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is sending trains to safe places"

      - alert: MeetpassFeedSilent
        expr: meetpass_message_age_seconds > 600 and meetpass_plan_running_trains > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has had no message for a while, though trains are running"

      - alert: MeetpassFeedStale
        expr: meetpass_bridge_feed_age_seconds > 300
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "Source {{ $labels.source }} of {{ $labels.instance }} gives nothing new"

      - alert: MeetpassFeedUnmatched
        expr: meetpass_bridge_unmatched == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "No trip of source {{ $labels.source }} of {{ $labels.instance }} is in the timetable"

      # A store's loss is found at a start, before Prometheus has seen the counter at 0.
      - alert: MeetpassWarning
        expr: >-
          increase(meetpass_warnings_total[10m]) > 0
          or meetpass_warnings_total > 0 and on (instance) time() - process_start_time_seconds < 600
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has warned of {{ $labels.cause }}"

      - alert: MeetpassRejections
        expr: increase(meetpass_rejections_total[10m]) >= 10
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is rejecting messages as {{ $labels.reason }}"

      # Only a leader on PostgreSQL has a number here.
      - alert: MeetpassNoStandby
        expr: meetpass_standbys == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has no standby that could take over"

      - alert: MeetpassStandbyLags
        expr: meetpass_standby_lag_seconds > 30
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is a standby, and is behind the journal"

      - alert: MeetpassFilesDiffer
        expr: meetpass_files_differ == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has files on disk that are not in force"
