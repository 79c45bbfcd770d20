blueprint:
  name: Projectors off at a time of day
  description: Switches projectors off at a set time, on the days that you choose.
  domain: automation
  input:
    power:
      name: Projector power
      description: One switch or several. A group's switch works too.
      selector:
        entity:
          multiple: true
          filter: {integration: mqtt, domain: switch}
    time:
      name: Time
      default: "23:00:00"
      selector:
        time:
    days:
      name: Days
      default: [mon, tue, wed, thu, fri, sat, sun]
      selector:
        select:
          multiple: true
          options:
            - {value: mon, label: Monday}
            - {value: tue, label: Tuesday}
            - {value: wed, label: Wednesday}
            - {value: thu, label: Thursday}
            - {value: fri, label: Friday}
            - {value: sat, label: Saturday}
            - {value: sun, label: Sunday}

variables:
  power: !input power

triggers:
  - {trigger: time, at: !input time}

conditions:
  - {condition: time, weekday: !input days}

# A switch that shows off gets the command too: a start may be held, or a signal could wake it.
actions:
  - action: switch.turn_off
    target:
      entity_id: "{{ power | reject('is_state', 'unavailable') | list }}"
