blueprint:
  name: Projector off without a signal
  description: Switches a projector off once it has been on for some time with no signal.
  domain: automation
  input:
    power:
      name: Projector power
      selector:
        entity:
          filter: {integration: mqtt, domain: switch}
    signal:
      name: Projector signal
      selector:
        entity:
          filter: {integration: mqtt, domain: binary_sensor}
    patience:
      name: Time without a signal
      default: {minutes: 15}
      selector:
        duration:

# The last two are for a signal that was gone before this automation was running.
triggers:
  - {trigger: state, entity_id: [!input power, !input signal], to: null}
  - {trigger: homeassistant, event: start}
  - {trigger: event, event_type: automation_reloaded}

# The conditions are actions so that every change, an outage too, ends the run that is waiting.
actions:
  - {condition: state, entity_id: !input power, state: "on"}
  - {condition: state, entity_id: !input signal, state: "off"}
  - delay: !input patience
  - action: switch.turn_off
    target:
      entity_id: !input power

mode: restart
