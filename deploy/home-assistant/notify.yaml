blueprint:
  name: "gaithub: notify me on a fall or on lost monitoring"
  description: >-
    Tells you when one wearer falls, stays down or gets up, when they are no longer monitored, and when they are again.
    Each is told once, also if it happened while Home Assistant or the broker was down.
  domain: automation
  homeassistant:
    min_version: 2024.11.0
  input:
    fall:
      name: Fall
      description: The wearer's Fall sensor.
      selector:
        entity:
          filter: { integration: mqtt, domain: binary_sensor, device_class: safety }
    monitored:
      name: Being monitored
      description: The same wearer's Being monitored sensor.
      selector:
        entity:
          filter: { integration: mqtt, domain: binary_sensor, device_class: connectivity }
    still_down:
      name: Still down
      description: The same wearer's Still down event, to be reminded while they are not seen up after Acknowledge.
      default: []
      selector:
        entity:
          multiple: true
          filter: { integration: mqtt, domain: event }
    memory:
      name: Memory
      description: >-
        A Text helper for this automation alone, with no initial value. It remembers what you have been told, so that a
        restart repeats nothing.
      selector:
        entity:
          filter: { domain: input_text }
    patience:
      name: Patience
      description: How long monitoring may be lost before you are told. It covers a restart of the hub.
      default: 2
      selector:
        number: { min: 1, max: 120, unit_of_measurement: min }
    notify:
      name: How to tell you
      description: "Such as a notification on your phone. Use {{ title }} and {{ message }} in it."
      default:
        - action: persistent_notification.create
          data:
            title: "{{ title }}"
            message: "{{ message }}"
      selector:
        action:

# This compares how things are with what was last told, since a change may come while nobody listens.
# The memory is "<fall id>:<fall state>|<outage>". The outage is "none", "told", or "t" and the time at which it began.
# An acknowledged fall has the state "down" for as long as it is unresolved.
mode: queued
max_exceeded: silent

variables:
  fall: !input fall
  monitored: !input monitored
  memory: !input memory
  patience: !input patience

triggers:
  - trigger: state
    entity_id: !input fall
  - trigger: state
    entity_id: !input monitored
  - trigger: state
    entity_id: !input still_down
    # After an outage, an event entity goes back to the time of its last event.
    not_from: unavailable
    not_to: [unavailable, unknown]
    id: still_down
  - trigger: homeassistant
    event: start
    id: start
  # For the patience to run out, and for a notification that failed to be tried again.
  - trigger: time_pattern
    seconds: 0

conditions:
  - condition: template
    value_template: >-
      {% set told = states(memory) %}
      {% set state = state_attr(fall, 'fall_state') %}
      {% set state = 'down' if state == 'acknowledged' and state_attr(fall, 'unresolved') else state %}
      {{ (state and not told.startswith(state_attr(fall, 'fall_id') ~ ':' ~ state))
         or (trigger is defined and trigger.id == 'still_down')
         or not told.endswith('|none' if is_state(monitored, 'on') else '|told') }}

actions:
  - variables:
      who: "{{ device_attr(fall, 'name_by_user') or device_attr(fall, 'name') }}"
      is_first_run: "{{ '|' not in states(memory) }}"
      told_fall: "{{ '-' if is_first_run else states(memory).split('|')[0] }}"
      told_outage: "{{ 'none' if is_first_run else states(memory).split('|')[1] }}"
      fall_state: >-
        {% set state = state_attr(fall, 'fall_state') %}
        {{ 'down' if state == 'acknowledged' and state_attr(fall, 'unresolved') else state }}
      is_reminder: "{{ trigger is defined and trigger.id == 'still_down' and fall_state == 'down' }}"
      latest_fall: "{{ state_attr(fall, 'fall_id') ~ ':' ~ fall_state if fall_state else told_fall }}"

  - if: >-
      {{ is_reminder
         or latest_fall != told_fall and (fall_state in ('detected', 'long_lie', 'down') or not is_first_run) }}
    then:
      - variables:
          title: >-
            {{ {'detected': 'Fall alarm', 'long_lie': 'Fall alarm', 'down': 'Not seen up'}.get(fall_state, 'Fall alarm over') }}:
            {{ who }}
          message: >-
            A fall was detected at {{ as_timestamp(state_attr(fall, 'fell_at')) | timestamp_custom('%H:%M on %d %b') }}
            {{- ', by a clock that may be wrong' if state_attr(fall, 'clock_unset') else '' }}.
            {{ {'detected': 'Check on them now.',
                'long_lie': 'They have still not been seen to get up. Check on them now.',
                'recovered': 'They have got up since.',
                'down': 'Someone has acknowledged it, but they have not been seen to get up.',
                'acknowledged': 'Someone has said that they were helped, or that it was a false alarm.'}[fall_state] }}
      - sequence: !input notify
  - action: input_text.set_value
    target: { entity_id: !input memory }
    data: { value: "{{ latest_fall }}|{{ told_outage }}" }

  - variables:
      # Home Assistant's own start-up gets the full patience too.
      outage: >-
        {% if is_state(monitored, 'on') %}none
        {% elif told_outage == 'told' %}told
        {% elif told_outage == 'none' or (trigger is defined and trigger.id == 'start') %}t{{ now().timestamp() | int }}
        {% elif now().timestamp() - told_outage[1:] | int(0) >= 60 * patience %}told
        {% else %}{{ told_outage }}{% endif %}
  - if: "{{ (outage == 'told') != (told_outage == 'told') }}"
    then:
      - variables:
          title: "{{ 'Not monitored' if outage == 'told' else 'Monitored again' }}: {{ who }}"
          message: >-
            {% if outage == 'told' %}A fall would go unnoticed:
            {{ state_attr(monitored, 'problem') or 'nothing is heard from the hub; check it, and the broker' }}.
            {% else %}The sensors are being watched again.{% endif %}
      - sequence: !input notify
  - action: input_text.set_value
    target: { entity_id: !input memory }
    data: { value: "{{ latest_fall }}|{{ outage }}" }
