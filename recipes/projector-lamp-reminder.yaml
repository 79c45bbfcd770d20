blueprint:
  name: Projector lamp reminder
  description: Reminds you once for each lamp, when little of its life is left.
  domain: automation
  input:
    lamp_life:
      name: Lamp life
      selector:
        entity:
          filter: {integration: mqtt, domain: sensor}
    reminded:
      name: Toggle that remembers the reminder
      description: Create a Toggle helper for each projector. It is on from the reminder until the lamp is new.
      selector:
        entity:
          filter: {domain: input_boolean}
    threshold:
      name: Remind at
      default: 10
      selector:
        number: {min: 0, max: 50, unit_of_measurement: "%"}
    reminder:
      name: How to remind you
      description: The text is in the variable `message`.
      default:
        - action: persistent_notification.create
          data: {title: Projector lamp, message: "{{ message }}"}
      selector:
        action:

variables:
  sensor: !input lamp_life
  threshold: !input threshold

# The last two are for a lamp that was worn before this automation was running.
triggers:
  - {trigger: state, entity_id: !input lamp_life, to: null}
  - {trigger: homeassistant, event: start}
  - {trigger: event, event_type: automation_reloaded}

actions:
  - variables:
      life: "{{ states(sensor) }}"
  - condition: "{{ is_number(life) }}"
  - choose:
      # The margin keeps an estimate that wavers around the threshold from passing for a new lamp.
      - conditions: "{{ life | float > threshold + 20 }}"
        sequence:
          - {action: input_boolean.turn_off, target: {entity_id: !input reminded}}
      - conditions:
          - "{{ life | float <= threshold }}"
          - {condition: state, entity_id: !input reminded, state: "off"}
        sequence:
          - {action: input_boolean.turn_on, target: {entity_id: !input reminded}}
          - variables:
              message: >-
                The lamp of {{ device_attr(sensor, 'name_by_user') or device_attr(sensor, 'name') }}
                has {{ life }} % of its life left.
          - sequence: !input reminder

mode: queued
