"""The addresses at which to listen and to connect. A URL may hold a password, so no message repeats one."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import Literal, NamedTuple
from urllib.parse import unquote, urlsplit

MqttVersion = Literal["auto", "5", "3.1.1"]


class Address(NamedTuple):
    """A host and a TCP port."""

    host: str
    port: int


class Broker(NamedTuple):
    """Where an MQTT broker is, and how to connect to it."""

    address: Address
    tls: bool = False
    username: str | None = None
    password: str | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    version: MqttVersion = "auto"
    is_embedded: bool = False

    def __repr__(self) -> str:
        return f"{self.address.host}:{self.address.port}"


class DatabaseUrl(NamedTuple):
    """A database in PostgreSQL, and the area whose store in it is meant."""

    text: str
    area: str | None = None
    password: str | None = None  # it counts before the URL's
    needs_primary: bool = False  # of its hosts, as a replica may be behind

    def __repr__(self) -> str:
        return re.sub("//.*@", "//", re.sub("[?&](ssl)?password=[^&]*", "?", self.text)).partition("?")[0]


def database_at(url: str, area_name: str | None = None) -> DatabaseUrl:
    """Read the URL of a database, or raise `ValueError`."""
    if not url.startswith(("postgresql://", "postgres://")):
        raise ValueError("expected postgresql://USER@HOST:PORT/DATABASE")
    if not find_spec("psycopg"):
        raise ValueError("needs psycopg: install meetpass with its postgres extra")
    return DatabaseUrl(url, area_name)


def broker_at(url: str) -> Broker:
    """Read an MQTT URL, or raise `ValueError`."""
    mistake = ValueError(
        "expected mqtt://HOST:PORT or mqtts://HOST:PORT, with @ / # ? % in a password percent-encoded"
    )
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise mistake from None
    if (
        parts.scheme not in ("mqtt", "mqtts")
        or not parts.hostname
        or parts.path.strip("/")
        or "?" in url
        or "#" in url
    ):
        raise mistake
    tls = parts.scheme == "mqtts"
    username, password = (
        None if text is None else unquote(text) for text in (parts.username, parts.password)
    )
    return Broker(Address(parts.hostname, port or (8883 if tls else 1883)), tls, username, password)


def address_of(listen: str) -> Address:
    """Read an address to listen at. A port alone is on loopback."""
    host, _, port = listen.rpartition(":")
    if not (port.isdecimal() and int(port) <= 65_535):
        raise ValueError("expected HOST:PORT, such as 127.0.0.1:8080")
    return Address(host.strip("[]") or "127.0.0.1", int(port))
