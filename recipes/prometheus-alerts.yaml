# Alert rules for Prometheus. List this file under rule_files.
# Each rule joins projector_info, so that an alert has the device's name and area.
groups:
  - name: projectors
    rules:
      - alert: ProjectorOffline
        expr: (projector_up == 0) * on (instance, device) group_left (name, area) projector_info
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.name }} does not answer"

      - alert: ProjectorFault
        expr: (projector_problem == 1) * on (instance, device) group_left (name, area) projector_info
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.name }} reports a fault"

      # A projector that reports only hours needs lamp_rated_hours in the bridge's config.
      - alert: ProjectorLampLow
        expr: (projector_lamp_life_ratio <= 0.1) * on (instance, device) group_left (name, area) projector_info
        for: 10m
        labels: { severity: info }
        annotations:
          summary: "{{ $labels.name }} has {{ $value | humanizePercentage }} of its lamp's life left"

      # On for an hour between midnight and 6:00. Prometheus knows only UTC, so replace the 0 with
      # your hours ahead of UTC, such as 1 for Berlin or -5 for New York.
      - alert: ProjectorLeftOn
        expr: >-
          (projector_phase{phase="on"} == 1) * on (instance, device) group_left (name, area) projector_info
          and on () hour(vector(time() + 0 * 3600)) < 6
        for: 1h
        labels: { severity: info }
        annotations:
          summary: "{{ $labels.name }} was left on overnight"

      # While the bridge is away, none of the rules above can fire.
      - alert: ProjectorBridgeDown
        expr: projector_broker_up == 0 or absent(projector_broker_up)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: The projector bridge is not running, or has lost its broker
