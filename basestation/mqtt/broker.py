"""Which broker to use, and how to be let in."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from basestation.errors import InputError

PASSWORD_VARIABLE = "MOTEWISE_MQTT_PASSWORD"


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    base: str  # the start of every topic
    user: str | None
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None


def broker_at(url: str, password: str | None, authority: Path | None) -> Broker:
    """No message repeats the URL, in case it holds a password."""
    try:
        parts = urlsplit(url)
        port, base = parts.port, unquote(parts.path).strip("/") or "motewise"
        if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname:
            raise ValueError
    except ValueError:
        raise InputError(
            "--mqtt: write it as mqtt://USER@HOST:PORT/TOPIC, or mqtts:// for TLS"
        ) from None
    if parts.password:
        raise InputError(
            f"--mqtt: anyone can read a command line; put the password in {PASSWORD_VARIABLE}"
        )
    if parts.fragment or parts.query or set(base) & set("+#\0") or base.startswith("$"):
        raise InputError("--mqtt: the topic may not hold +, #, ? or a leading $")
    if authority and parts.scheme == "mqtt":
        raise InputError("--mqtt-ca is for TLS; start --mqtt with mqtts://")
    try:
        tls = ssl.create_default_context(cafile=authority) if parts.scheme == "mqtts" else None
    except OSError as error:
        raise InputError(
            f"--mqtt-ca {authority}: {error.strerror}; name a PEM certificate"
        ) from None
    user = unquote(parts.username) if parts.username else None
    return Broker(parts.hostname, port or (8883 if tls else 1883), base, user, password, tls)
