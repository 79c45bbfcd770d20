blueprint:
  name: Projector screen
  description: Lowers the screen when the projector starts to warm up, and raises it when it cools.
  domain: automation
  input:
    phase:
      name: Projector phase
      selector:
        entity:
          filter: {integration: mqtt, domain: sensor, device_class: enum}
    screen:
      name: Screen
      selector:
        entity:
          filter: {domain: cover}
    lowering:
      name: What lowers the screen
      default: close
      selector:
        select:
          options: [close, open]

variables:
  lowering: !input lowering

triggers:
  - id: remembered
    trigger: state
    entity_id: !input phase
    from: [standby, warming, "on", cooling]
  - id: first_seen
    trigger: state
    entity_id: !input phase
    from: [unavailable, unknown]
    to: [warming, "on", cooling]

# A run that is waiting knows what the phase was before, and so is the better judge.
conditions:
  - "{{ trigger.id == 'remembered' or this.attributes.current == 0 }}"

actions:
  - wait_template: "{{ has_value(trigger.entity_id) }}"
  - variables:
      before: "{{ trigger.from_state.state }}"
      after: "{{ states(trigger.entity_id) }}"
      is_in_use: "{{ after in ['warming', 'on'] }}"
      # For how many seconds the projector was missing while its bridge was there.
      away: >-
        {% set missing = trigger.from_state if trigger.id == 'first_seen' else trigger.to_state %}
        {% set bridge = device_entities(device_attr(trigger.entity_id, 'via_device_id') or '') %}
        {% set since = expand(bridge) | map(attribute='last_changed') | list %}
        {{ (now() - (since + [(missing or trigger.from_state).last_changed]) | max).total_seconds() }}
  # One that is found on may have started unseen, or may have been on all along.
  - condition: template
    value_template: >-
      {% if trigger.id == 'first_seen' %}
        {{ after != 'on' or away > 5 }}
      {% else %}
        {{ is_in_use != (before in ['warming', 'on'])
           or (before, after) == ('on', 'warming')
           or (is_in_use and away > 600) }}
      {% endif %}
  - action: "cover.{{ 'close' if is_in_use == (lowering == 'close') else 'open' }}_cover"
    target:
      entity_id: !input screen

mode: parallel
