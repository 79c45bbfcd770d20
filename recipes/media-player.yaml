# One media player over the entities of the device `cinema`, for Home Assistant's configuration.yaml.
# Leave out the volume lines for a device that has no number.cinema_volume.
media_player:
  - platform: universal
    name: Cinema
    unique_id: cinema_media_player
    device_class: tv
    state_template: "{{ states('switch.cinema_power') }}"
    attributes:
      source: select.cinema_input
      source_list: select.cinema_input|options
      is_volume_muted: switch.cinema_sound_mute
      volume_level: sensor.cinema_volume_level
    commands:
      turn_on:
        action: switch.turn_on
        target: {entity_id: switch.cinema_power}
      turn_off:
        action: switch.turn_off
        target: {entity_id: switch.cinema_power}
      select_source:
        action: select.select_option
        target: {entity_id: select.cinema_input}
        data: {option: "{{ source }}"}
      volume_mute:
        action: "switch.turn_{{ 'on' if is_volume_muted else 'off' }}"
        target: {entity_id: switch.cinema_sound_mute}
      volume_set:
        action: number.set_value
        target: {entity_id: number.cinema_volume}
        data:
          value: "{{ (volume_level * state_attr('number.cinema_volume', 'max')) | round }}"

# A media player shows its volume on a scale from 0 to 1.
template:
  - sensor:
      - name: Cinema volume level
        availability: "{{ has_value('number.cinema_volume') }}"
        state: "{{ (states('number.cinema_volume') | float(0) / (state_attr('number.cinema_volume', 'max') or 1)) | round(2) }}"
