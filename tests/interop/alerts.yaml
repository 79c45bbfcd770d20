# The cases for `promtool test rules`. Its clock starts at midnight, UTC.
rule_files: [../../recipes/prometheus-alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - { series: 'projector_broker_up{instance="a"}', values: 1x1600 0x10 }
      - { series: 'projector_info{instance="a",device="bad",name="Aula",area="North"}', values: 1x1600 }
      - { series: 'projector_info{instance="a",device="good",name="Gym"}', values: 1x1600 }
      - { series: 'projector_up{instance="a",device="bad"}', values: 1x10 0x20 1x10 }
      - { series: 'projector_up{instance="a",device="good"}', values: 1x20 0x5 1x20 }
      - { series: 'projector_problem{instance="a",device="bad"}', values: 0x10 1x10 0x10 }
      - { series: 'projector_problem{instance="a",device="good"}', values: 0x30 }
      - { series: 'projector_lamp_life_ratio{instance="a",device="bad"}', values: 0.1x30 }
      - { series: 'projector_lamp_life_ratio{instance="a",device="good"}', values: 0.11x30 }
      # One is on from 8:00 through the night, and the other from 8:00 until half past midnight.
      - { series: 'projector_phase{instance="a",device="bad",phase="on"}', values: 0x480 1x1100 }
      - { series: 'projector_phase{instance="a",device="good",phase="on"}', values: 0x480 1x990 0x100 }
      - { series: 'projector_phase{instance="a",device="good",phase="standby"}', values: 1x480 0x990 1x100 }
    alert_rule_test:
      - { alertname: ProjectorOffline, eval_time: 15m }
      - alertname: ProjectorOffline
        eval_time: 25m
        exp_alerts:
          - exp_labels: { instance: a, device: bad, name: Aula, area: North, severity: warning }
            exp_annotations: { summary: Aula does not answer }
      - { alertname: ProjectorOffline, eval_time: 35m }
      - alertname: ProjectorFault
        eval_time: 15m
        exp_alerts:
          - exp_labels: { instance: a, device: bad, name: Aula, area: North, severity: critical }
            exp_annotations: { summary: Aula reports a fault }
      - { alertname: ProjectorFault, eval_time: 25m }
      - alertname: ProjectorLampLow
        eval_time: 15m
        exp_alerts:
          - exp_labels: { instance: a, device: bad, name: Aula, area: North, severity: info }
            exp_annotations: { summary: Aula has 10% of its lamp's life left }
      - { alertname: ProjectorLeftOn, eval_time: 23h }
      - alertname: ProjectorLeftOn
        eval_time: 25h5m
        exp_alerts:
          - exp_labels: { instance: a, device: bad, name: Aula, area: North, phase: "on", severity: info }
            exp_annotations: { summary: Aula was left on overnight }
      - { alertname: ProjectorBridgeDown, eval_time: 1600m }
      - alertname: ProjectorBridgeDown
        eval_time: 1608m
        exp_alerts:
          - exp_labels: { instance: a, severity: critical }
            exp_annotations: { summary: "The projector bridge is not running, or has lost its broker" }
