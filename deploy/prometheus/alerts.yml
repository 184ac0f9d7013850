groups:
  - name: cusumer
    rules:
      - alert: CusumerWorkerDown
        expr: up{job="cusumer"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is down. The last line of its log says why."

      - alert: CusumerNotWatching
        expr: cusumer_ready == 0 and cusumer_restore_remaining_records == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is not watching all that it should. /readyz says why."

      - alert: CusumerNotReady
        expr: avg_over_time(cusumer_ready[15m]) < 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is slow to restore, or keeps stalling."

      - alert: CusumerLagUnknown
        # Only NaN differs from itself.
        expr: cusumer_lag_records != cusumer_lag_records
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Kafka will not say where partition {{ $labels.partition }} of {{ $labels.topic }} ends."

      - alert: CusumerCheckpointStalled
        expr: cusumer_checkpoint_age_seconds > 900
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot checkpoint. Check Kafka and its disk."

      - alert: CusumerHeldBack
        expr: cusumer_stream_time_spread_seconds > 3600 and deriv(cusumer_stream_time_spread_seconds[15m]) >= 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Alarms of {{ $labels.monitor }} wait for a slow partition. Check its producers' clocks."

      - alert: CusumerFallingBehind
        expr: >-
          sum by (job, topic) (cusumer_lag_records >= 0)
          > 60 * sum by (job, topic) (rate(cusumer_records_total[5m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.topic }} is over a minute behind. Add workers."

      - alert: CusumerRecordsLost
        expr: >-
          increase(cusumer_lost_offsets_total[1h]) > 0
          or (cusumer_lost_offsets_total > 0 unless cusumer_lost_offsets_total offset 1h)
        labels: {severity: critical}
        annotations:
          summary: "Kafka lost records of {{ $labels.instance }}, whose log names them."

      - alert: CusumerRejectingRecords
        expr: >-
          sum by (job) (rate(cusumer_rejects_total[10m]))
          > 0.01 * sum by (job) (rate(cusumer_records_total[10m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of records cannot be read. The rejected topic says why."

      - alert: CusumerMonitorBlind
        expr: >-
          sum by (job, monitor) (rate(cusumer_skipped_total[15m])) > 0
          and sum by (job, monitor) (rate(cusumer_observations_total[15m])) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "No record has the field that {{ $labels.monitor }} watches."

      - alert: CusumerNotifierDown
        expr: absent(cusumer_notify_active == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No copy of cusumer notify is at work, so incidents reach nobody."

      - alert: CusumerReceiverFailing
        expr: cusumer_notify_owed_seconds > 300
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.receiver }} is not taking incidents. The notifier's log says why."

      - alert: CusumerAlarmsUntold
        expr: >-
          sum by (job, outcome)
          (increase(cusumer_notify_alarms_total{outcome=~"old|unreadable|lost"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Some alarms were {{ $labels.outcome }}, and paged nobody."
