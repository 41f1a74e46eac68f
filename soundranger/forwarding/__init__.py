"""`forward`: messages and alerts to an MQTT broker and a webhook, so that they reach people."""
