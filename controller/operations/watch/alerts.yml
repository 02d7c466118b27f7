# Prometheus alerting rules for frantic watch. List this file under rule_files.
groups:
  - name: frantic
    rules:
      - alert: FranticLinkDown
        expr: frantic_link_up == 0
        labels: {severity: critical}
        annotations:
          summary: "Link {{ $labels.first_end }} - {{ $labels.second_end }} returns no probes"
      - alert: FranticLinkSlow
        expr: frantic_link_delay_seconds > 0.002
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Link {{ $labels.first_end }} - {{ $labels.second_end }} is slow by {{ $value | humanizeDuration }}"
      - alert: FranticLinkLossy
        expr: frantic_link_loss_ratio > 0.01 and frantic_link_up == 1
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
      - alert: FranticStalled
        expr: increase(frantic_cycles_total[15m]) == 0
        labels: {severity: warning}
        annotations:
          summary: "frantic has finished no cycle in 15 minutes"
