"""Telling people of alarms: by webhook, by MQTT, and through Apprise by e-mail and chat."""
