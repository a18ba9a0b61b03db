"""The live view's server."""

from pydantic import Field

from controller.layout.settings.base import Table, TcpPort


class WebSettings(Table):
    """The read-only page, `/healthz` and `/metrics`."""

    enabled: bool = Field(True, description="Whether to serve them.")
    host: str = Field("127.0.0.1", description="The address to listen on.")
    port: TcpPort = Field(8080, description="The port to listen on.")
