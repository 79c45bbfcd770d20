# A dashboard card for Home Assistant. Replace `cinema` with your device's id.
type: vertical-stack
cards:
  - type: entities
    entities:
      - {entity: switch.cinema_power, name: Power}
      - {entity: sensor.cinema_phase, name: Phase}
      - {entity: select.cinema_input, name: Input}
  - type: grid
    columns: 3
    square: false
    cards:
      - type: button
        name: Menu
        icon: mdi:menu
        icon_height: 32px
        tap_action:
          action: perform-action
          perform_action: select.select_option
          target: {entity_id: select.cinema_key}
          data: {option: Menu}
      - type: button
        name: Up
        icon: mdi:chevron-up
        icon_height: 32px
        tap_action:
          action: perform-action
          perform_action: select.select_option
          target: {entity_id: select.cinema_key}
          data: {option: Up}
      - type: button
        name: Exit
        icon: mdi:keyboard-return
        icon_height: 32px
        tap_action:
          action: perform-action
          perform_action: select.select_option
          target: {entity_id: select.cinema_key}
          data: {option: Exit}
      - type: button
        name: Left
        icon: mdi:chevron-left
        icon_height: 32px
        tap_action:
          action: perform-action
          perform_action: select.select_option
          target: {entity_id: select.cinema_key}
          data: {option: Left}
      - type: button
        name: Enter
        icon: mdi:circle-outline
        icon_height: 32px
        tap_action:
          action: perform-action
          perform_action: select.select_option
          target: {entity_id: select.cinema_key}
          data: {option: Enter}
      - type: button
        name: Right
        icon: mdi:chevron-right
        icon_height: 32px
        tap_action:
          action: perform-action
          perform_action: select.select_option
          target: {entity_id: select.cinema_key}
          data: {option: Right}
  - type: button
    name: Down
    icon: mdi:chevron-down
    icon_height: 32px
    tap_action:
      action: perform-action
      perform_action: select.select_option
      target: {entity_id: select.cinema_key}
      data: {option: Down}
