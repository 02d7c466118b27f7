# Prometheus alerting rules for frantic watch. List this file under rule_files.
#
# A link's gauges leave 0 only for a confirmed fault, so the rules need no threshold of their own.
# While a watch shows no link, since it is dead or blind, its links' alerts stay as they were.
groups:
  - name: frantic
    rules:
      - alert: FranticLinkDown
        expr: |
          (frantic_link_up
            or (last_over_time(frantic_link_up[1d]) unless on (job, instance) frantic_link_up)) == 0
        labels: {severity: critical}
        annotations:
          summary: "Link {{ $labels.first_end }} - {{ $labels.second_end }} returns no probes"
      - alert: FranticLinkSlow
        expr: |
          (frantic_link_delay_seconds
            or (last_over_time(frantic_link_delay_seconds[1d]) unless on (job, instance) frantic_link_up)) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Link {{ $labels.first_end }} - {{ $labels.second_end }} is slow by {{ $value | humanizeDuration }}"
      - alert: FranticLinkLossy
        expr: |
          (frantic_link_loss_ratio
            or (last_over_time(frantic_link_loss_ratio[1d]) unless on (job, instance) frantic_link_up)) > 0
          unless on (job, instance, link) last_over_time(frantic_link_up[1d]) == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Link {{ $labels.first_end }} - {{ $labels.second_end }} loses {{ $value | humanizePercentage }}"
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
