"""The controller's own OPC UA server."""

from pydantic import Field

from controller.layout.settings.base import Table, TcpPort


class OpcuaSettings(Table):
    """The server that operators and hosts connect to."""

    host: str = Field("127.0.0.1", description="The address to listen on.")
    port: TcpPort = Field(4840, description="The port to listen on.")
