"""How to reach a server."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

import grpc

from wayfix._errors import WayfixError
from wayfix._names import escape_hidden

_LOOPBACK = ("127.", "localhost:", "[::1]:")


@dataclass(frozen=True)
class Connection:
    """A server, and who is calling it. Making one does not contact the server.

    Attributes:
        address: HOST:PORT. Default: $WAYFIX_ADDRESS, or 127.0.0.1:50051.
        token: Default: $WAYFIX_TOKEN.
        tls: Any of the four settings below also turns it on. Their files are PEM.
        tls_ca: Who may have signed the server's certificate. Default: gRPC's list of authorities.
        tls_cert: With `tls_key`, this client's certificate for mutual TLS.
        tls_server_name: The name in the server's certificate, if not the address's host.
        link_timeout_s: A link that does not answer a ping within this time counts as dropped.
    """

    address: str = field(
        default_factory=lambda: os.environ.get("WAYFIX_ADDRESS") or "127.0.0.1:50051"
    )
    token: str = field(default_factory=lambda: os.environ.get("WAYFIX_TOKEN", ""), repr=False)
    tls: bool = False
    tls_ca: str | Path | None = None
    tls_cert: str | Path | None = None
    tls_key: str | Path | None = None
    tls_server_name: str | None = None
    link_timeout_s: float = 4.0

    def __post_init__(self) -> None:
        address = re.fullmatch(r"[^/\s]+:([0-9]+)", self.address)
        if not address or not 0 < int(address[1]) < 65536:
            raise ValueError(f"the server's address must be HOST:PORT, not {self.address!r}")
        if not re.fullmatch(r"[!-~]*", self.token):
            raise ValueError("the token has spaces or other stray characters")
        if (self.tls_cert is None) != (self.tls_key is None):
            raise ValueError("mutual TLS needs both a certificate and its key")
        self._credentials()

    def channel(self) -> grpc.Channel:
        """A new channel with a socket of its own, for the stubs in `wayfix.v1`."""
        timeout_ms = max(100, round(self.link_timeout_s * 1000))
        options: list[tuple[str, int | str]] = [
            ("grpc.use_local_subchannel_pool", 1),
            ("grpc.enable_retries", 0),
            ("grpc.keepalive_time_ms", max(2000, timeout_ms // 2)),
            ("grpc.keepalive_timeout_ms", timeout_ms),
            ("grpc.http2.ping_timeout_ms", timeout_ms),
            ("grpc.http2.max_pings_without_data", 0),
            # Despite its name, this limits the time that one attempt to connect may take.
            ("grpc.min_reconnect_backoff_ms", timeout_ms),
            ("grpc.max_reconnect_backoff_ms", 2000),
            ("grpc.max_receive_message_length", 64 << 20),
        ]
        if self.address.startswith(_LOOPBACK):
            options.append(("grpc.enable_http_proxy", 0))
        if self.tls_server_name:
            options.append(("grpc.ssl_target_name_override", self.tls_server_name))
        # Without an explicit scheme, gRPC would take a host called "unix" for a scheme.
        target = f"dns:///{self.address}"
        if credentials := self._credentials():
            return grpc.secure_channel(target, credentials, options)
        return grpc.insecure_channel(target, options)

    def metadata(self) -> tuple[tuple[str, str], ...]:
        """What carries the token in a call."""
        return (("authorization", f"Bearer {self.token}"),) if self.token else ()

    def explain(self, error: grpc.RpcError) -> WayfixError:
        """The same error, saying what to check if the server was not reached."""
        code, message = error.code(), escape_hidden(error.details() or "")
        if code == grpc.StatusCode.DEADLINE_EXCEEDED:
            message = f"the server at {self.address} did not answer in time"
        elif code == grpc.StatusCode.UNIMPLEMENTED and not message:
            message = f"the server at {self.address} does not have this call"
        elif code == grpc.StatusCode.UNAVAILABLE:
            if "refused" in message:
                message = "connection refused (is wayfix-server running there?)"
            elif message.startswith("failed to connect"):
                check = (
                    "the certificates, and that the server uses"
                    if self._uses_tls
                    else "the port, and whether the server wants"
                )
                # gRPC ends its account with the address that it tried last, and the cause.
                cause = re.sub(r"^.*?ipv[46]:\S+: |: OK$", "", message)
                message = f"{cause} (check {check} TLS)"
            message = f"cannot reach the server at {self.address}: {message}"
        return WayfixError(message or code.name, code)

    @property
    def _uses_tls(self) -> bool:
        return any((self.tls, self.tls_ca, self.tls_cert, self.tls_server_name))

    def _credentials(self) -> grpc.ChannelCredentials | None:
        if not self._uses_tls:
            return None
        return grpc.ssl_channel_credentials(
            *map(_read_pem, (self.tls_ca, self.tls_key, self.tls_cert))
        )


def as_connection(server: Connection | str | None) -> Connection:
    if server is None:
        return Connection()
    return Connection(server) if isinstance(server, str) else server


def _read_pem(path: str | Path | None) -> bytes | None:
    if path is None:
        return None
    text = Path(path).read_bytes()
    if b"-----BEGIN " not in text:
        raise ValueError(f"{path} is not a PEM file")
    return text
