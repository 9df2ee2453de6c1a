"""Where Kafka is, and how to sign in to it."""

import re
import ssl
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fairseat.market.errors import InputError, quoted

_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
_MECHANISMS = ("SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN")
_SERVER = re.compile(r"(?:[\w-]{1,63}(?:\.[\w-]{1,63})*\.?|\[[0-9A-Fa-f:.]+\]):(\d{1,5})", re.ASCII)
_PREFIX = re.compile(r"[\w.-]{0,200}", re.ASCII)
_MOST_PARTITIONS = 1_000
_MOST_REPLICAS = 100


@dataclass(frozen=True)
class KafkaSettings:
    """Raises InputError for settings that are malformed, incomplete, or would be ignored."""

    servers: str
    """HOST:PORT, or several with commas between."""
    prefix: str = "fairseat."
    """Goes before every topic, group and transactional id."""
    partitions: int = 6
    """Of a new submissions topic."""
    replicas: int | None = None
    """Of new topics. When absent: one on each broker, up to three."""
    security_protocol: str = "PLAINTEXT"
    sasl_mechanism: str | None = None
    """When absent: SCRAM-SHA-512."""
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    """When absent, the broker's certificate must come from an authority that the system trusts."""
    cert_file: Path | None = None
    key_file: Path | None = None

    def __post_init__(self) -> None:
        if problems := [*self._naming_problems(), *self._security_problems()]:
            raise InputError(*(f"Kafka: {problem}" for problem in problems))

    def _naming_problems(self) -> Iterator[str]:
        for server in _servers(self):
            if not (match := _SERVER.fullmatch(server)) or not 0 < int(match[1]) < 65536:
                yield f"the server {quoted(server)} is not HOST:PORT, such as 127.0.0.1:9092"
        if not _PREFIX.fullmatch(self.prefix):
            yield f"the prefix {quoted(self.prefix)} may have up to 200 letters, digits, '.', '_' and '-'"
        if not 1 <= self.partitions <= _MOST_PARTITIONS:
            yield f"partitions must be from 1 to {_MOST_PARTITIONS}, not {self.partitions}"
        if self.replicas is not None and not 1 <= self.replicas <= _MOST_REPLICAS:
            yield f"replicas must be from 1 to {_MOST_REPLICAS}, not {self.replicas}"

    def _security_problems(self) -> Iterator[str]:
        protocol = self.security_protocol
        if protocol not in _PROTOCOLS:
            yield f"the security protocol {quoted(protocol)} is not one of {', '.join(_PROTOCOLS)}"
            return
        if self.sasl_mechanism and self.sasl_mechanism not in _MECHANISMS:
            yield f"the SASL mechanism {quoted(self.sasl_mechanism)} is not one of {', '.join(_MECHANISMS)}"
        if protocol.startswith("SASL") and not (self.sasl_username and self.sasl_password):
            yield f"{protocol} needs a SASL username and password"
        if not protocol.startswith("SASL") and (self.sasl_username or self.sasl_password):
            yield f"{protocol} would ignore the SASL credentials; set the security protocol to SASL_SSL"
        if not protocol.endswith("SSL") and (self.ca_file or self.cert_file or self.key_file):
            yield f"{protocol} would ignore the certificates; set the security protocol to SSL or SASL_SSL"
        if self.key_file and not self.cert_file:
            yield "a key file needs a cert file"


def client_options(settings: KafkaSettings) -> dict[str, Any]:
    """What every aiokafka client needs to connect."""
    return {
        "bootstrap_servers": _servers(settings),
        "client_id": "fairseat",
        "security_protocol": settings.security_protocol,
        "ssl_context": _tls(settings) if settings.security_protocol.endswith("SSL") else None,
        "sasl_mechanism": settings.sasl_mechanism or _MECHANISMS[0],
        "sasl_plain_username": settings.sasl_username,
        "sasl_plain_password": settings.sasl_password,
    }


def _servers(settings: KafkaSettings) -> list[str]:
    return [server.strip() for server in settings.servers.split(",")]


def _tls(settings: KafkaSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"Kafka: cannot use the CA file {settings.ca_file}: {cause}") from None
    if settings.cert_file:
        try:
            # Without a password, OpenSSL would wait at the terminal for that of an encrypted key.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            files = " and ".join(str(file) for file in (settings.cert_file, settings.key_file) if file)
            mismatch = "expected a PEM certificate and its unencrypted key"
            cause = mismatch if isinstance(error, ssl.SSLError) else error.strerror
            raise InputError(f"Kafka: cannot use {files}: {cause}") from None
    return context
