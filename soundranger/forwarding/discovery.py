"""The retained messages by which Home Assistant finds soundranger: its MQTT discovery."""

import re
from collections.abc import Iterator

import msgspec

from soundranger import __version__

ONLINE, OFFLINE = "online", "offline"  # what Home Assistant expects of an availability topic

_PROBLEM = (
    "value_json.misfit | default(false) or "
    "value_json.sensors | selectattr('fault', 'defined') | selectattr('fault') | list"
)
# Each entity's platform, id, name, type of message and value, and its other keys.
_ENTITIES: tuple[tuple[str, str, str, str, str, dict[str, object]], ...] = (
    (
        "binary_sensor",
        "incident",
        "Incident",
        "incident",
        "'OFF' if value_json.ended else 'ON'",
        {"device_class": "sound"},
    ),
    ("sensor", "alert", "Last alert", "incident", "value_json.text[:250]", {}),
    ("sensor", "event", "Last sound", "event", "(value_json.label | default('sound'))[:250]", {"force_update": True}),
    ("binary_sensor", "problem", "Array", "status", f"'ON' if {_PROBLEM} else 'OFF'", {"device_class": "problem"}),
)


def announcements(prefix: str) -> Iterator[tuple[str, bytes]]:
    """Yield the topic and the body for each entity of the device whose topics begin with this prefix."""
    device = re.sub(r"[^A-Za-z0-9_-]", "_", prefix)
    for platform, entity, name, kind, value, more in _ENTITIES:
        config = {
            "name": name,
            "unique_id": f"{device}_{entity}",
            "state_topic": f"{prefix}/{kind}",
            "value_template": f"{{{{ {value} }}}}",
            "availability_topic": f"{prefix}/availability",
            "device": {"identifiers": [device], "name": prefix, "model": "soundranger", "sw_version": __version__},
            **({"json_attributes_topic": f"{prefix}/{kind}"} if kind == "incident" else {}),
            **more,
        }
        yield f"homeassistant/{platform}/{device}/{entity}/config", msgspec.json.encode(config)
