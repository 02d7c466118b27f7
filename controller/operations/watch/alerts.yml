# Prometheus alerting rules for frantic watch. List this file under rule_files.
#
# A link's gauges leave 0 only for a confirmed fault, so the rules need no threshold of their own.
groups:
  - name: frantic
    rules:
      # While a watch shows no link, since it is dead or blind, these hold what it showed last, for a
      # day. Each copies itself, so a link that had been removed before then does not come back.
      - record: link:frantic_link_up:held
        expr: |
          frantic_link_up
          or (link:frantic_link_up:held and last_over_time(frantic_link_up[1d])
            unless on (job, instance) frantic_link_up)
      - record: link:frantic_link_delay_seconds:held
        expr: |
          frantic_link_delay_seconds
          or (link:frantic_link_delay_seconds:held and link:frantic_link_up:held
            unless on (job, instance) frantic_link_up)
      - record: link:frantic_link_loss_ratio:held
        expr: |
          frantic_link_loss_ratio
          or (link:frantic_link_loss_ratio:held and link:frantic_link_up:held
            unless on (job, instance) frantic_link_up)

      - alert: FranticLinkDown
        expr: link:frantic_link_up:held == 0
        labels: {severity: critical}
        annotations:
          summary: "Link {{ $labels.first_end }} - {{ $labels.second_end }} returns no probes"
      - alert: FranticLinkSlow
        expr: link:frantic_link_delay_seconds:held > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Link {{ $labels.first_end }} - {{ $labels.second_end }} is slow by {{ $value | humanizeDuration }}"
      - alert: FranticLinkLossy
        expr: link:frantic_link_loss_ratio:held > 0 unless link:frantic_link_up:held == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Link {{ $labels.first_end }} - {{ $labels.second_end }} loses {{ $value | humanizePercentage }}"
      - alert: FranticCannotSave
        expr: frantic_state_saved == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "frantic watch cannot write its folder; its log says why"
      - alert: FranticDiagnosisNotOk
        expr: frantic_diagnosis_ok == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "frantic cannot vouch for every link; its log says why"
      - alert: FranticMonitorDown
        expr: frantic_monitor_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The agent on {{ $labels.monitor }} does not answer"
      - alert: FranticMonitorTrouble
        expr: frantic_monitor_loss_ratio + frantic_monitor_stalled_ratio > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The monitor {{ $labels.monitor }} drops or holds {{ $value | humanizePercentage }} of probes"
      - alert: FranticStalled
        expr: time() - frantic_last_cycle_timestamp_seconds > 2 * frantic_interval_seconds + 600
        labels: {severity: warning}
        annotations:
          summary: "frantic has finished no cycle for {{ $value | humanizeDuration }}"
      - alert: FranticWatchDead
        expr: |
          last_over_time(frantic_cycles_total[1d]) unless frantic_cycles_total
          or absent_over_time(frantic_cycles_total[1d])
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "frantic watch gives no metrics"
