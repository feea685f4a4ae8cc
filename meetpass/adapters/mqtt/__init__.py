"""MQTT: clients, the daemon's link to its broker, and the claim that makes it the area's only daemon."""

from meetpass.adapters.mqtt.client import check_tls, new_client
from meetpass.adapters.mqtt.link import Link

__all__ = ["Link", "check_tls", "new_client"]
