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

# A projector that reports no transitions goes straight to on or standby. Coming back from
# unavailable moves nothing.
triggers:
  - id: lower
    trigger: state
    entity_id: !input phase
    from: [standby, cooling]
    to: [warming, "on"]
  - id: raise
    trigger: state
    entity_id: !input phase
    from: [warming, "on"]
    to: [cooling, standby]

actions:
  - action: "cover.{{ 'close' if (trigger.id == 'lower') == (lowering == 'close') else 'open' }}_cover"
    target:
      entity_id: !input screen

mode: restart
