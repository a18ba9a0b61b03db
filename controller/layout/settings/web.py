"""The live view's server."""

import ipaddress

from pydantic import Field, field_validator

from controller.layout.settings.base import Table, TcpPort


class WebSettings(Table):
    """The read-only page, `/healthz` and `/metrics`."""

    enabled: bool = Field(True, description="Whether to serve them.")
    host: str = Field(
        "127.0.0.1",
        description="The IP address to listen on. There is no login, so leave it on loopback and "
        "put a reverse proxy in front.",
    )
    port: TcpPort = Field(8080, description="The port to listen on.")

    @field_validator("host")
    @classmethod
    def _is_an_address(cls, host: str) -> str:
        """A name could stand for any interface, and an empty one stands for them all."""
        try:
            return host if host == "localhost" else str(ipaddress.ip_address(host))
        except ValueError:
            raise ValueError('write an IP address with no port, such as "127.0.0.1"') from None

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"http://{host}:{self.port}/"
