"""MQTT: connections, the daemon's link to its broker, and the claim that makes it the area's only daemon."""

from meetpass.adapters.mqtt.connecting import check_tls, connect
from meetpass.adapters.mqtt.connection import Connection, MqttError, RefusedError
from meetpass.adapters.mqtt.link import Link
from meetpass.adapters.mqtt.packets import Publication

__all__ = ["Connection", "Link", "MqttError", "Publication", "RefusedError", "check_tls", "connect"]
