"""Starts and stops the server."""

import asyncio
import gc
import socket
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import structlog
from asyncua import Server, ua
from asyncua.common.xmlimporter import XmlImporter

from controller.errors import Exit, UserError
from controller.hmi.accounts.certificates import Pki
from controller.hmi.accounts.identity import Identity
from controller.hmi.opcua import limits
from controller.hmi.opcua.channel import Connection
from controller.hmi.opcua.events import Events
from controller.hmi.opcua.gate import Gate
from controller.hmi.opcua.kinds import node_id, silence_asyncua
from controller.hmi.opcua.nodeset import nodeset_xml
from controller.hmi.opcua.publisher import Publisher
from controller.hmi.opcua.session import Services
from controller.layout.settings.opcua import OpcuaSettings
from controller.layout.site import Site
from controller.supervisor.control import Control

_log = structlog.get_logger()
_PRODUCT_URI = "urn:slidegrid"
_OPERATION_LIMITS = {
    "MaxNodesPerRead": limits.NODES_PER_READ,
    "MaxNodesPerWrite": limits.NODES_PER_READ,
    "MaxMonitoredItemsPerCall": limits.NODES_PER_READ,
    "MaxNodesPerBrowse": limits.NODES_PER_BROWSE,
    "MaxNodesPerTranslateBrowsePathsToNodeIds": limits.NODES_PER_BROWSE,
    "MaxNodesPerMethodCall": limits.METHODS_PER_CALL,
}


@asynccontextmanager
async def serve_opcua(control: Control) -> AsyncIterator[None]:
    """Clients are served for as long as the block runs."""
    silence_asyncua()
    site = control.site
    async with AsyncExitStack() as stack:
        # First, so that a second controller fails before it touches the first one's files.
        listening = stack.enter_context(_bind(site.opcua))
        identity, local = await asyncio.to_thread(Pki(site.state_dir).prepare, site.opcua.host)
        gate = Gate(control, local.certificate)
        with _no_collections():
            server = await _build(site, identity)
        await server.iserver.start()
        stack.push_async_callback(_stop, server)
        publisher = Publisher(control, server.iserver.aspace)
        events = Events(site.name, control.snapshot().alarms)
        stack.callback(control.subscribe(events.listen))
        services = Services(control, server.iserver, gate, publisher, events)
        for job in (
            publisher.watch,
            lambda: publisher.publish(services.subscribed),
            lambda: events.deliver(services.subscribed, services.notify),
        ):
            stack.push_async_callback(_cancel, asyncio.create_task(_keep_running(job)))
        await stack.enter_async_context(_accepting(listening, services, server._policies))
        _log.info("OPC UA server ready", host=site.opcua.host, port=site.opcua.port)
        yield


def _bind(settings: OpcuaSettings) -> socket.socket:
    """Not yet listening, so that whoever can connect is also answered."""
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    listening = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        listening.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listening.bind((settings.host, settings.port))
    except (OSError, TypeError) as error:
        listening.close()
        raise _cannot_listen(settings, error) from None
    return listening


def _cannot_listen(settings: OpcuaSettings, error: Exception) -> UserError:
    return UserError(
        f"The OPC UA server cannot listen on {settings.host}:{settings.port}: "
        f"{getattr(error, 'strerror', error)}. If another controller runs there, stop it; or "
        "else change `host` or `port` under [opcua] in the site file.",
        Exit.FAILED,
    )


@contextmanager
def _no_collections() -> Iterator[None]:
    """The standard nodes hold no garbage, and looking for it nearly doubles the start."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


async def _build(site: Site, identity: Identity) -> Server:
    server = Server()
    server.name = f"Slidegrid {site.name}"
    server.product_uri = _PRODUCT_URI
    server.application_type = ua.ApplicationType.Server
    server.set_endpoint(site.opcua.endpoint)
    await server.init()
    await server.set_application_uri(identity.uri)
    release = version("slidegrid")
    await server.set_build_info(
        _PRODUCT_URI, "Slidegrid", "Slidegrid", release, release, datetime.now(UTC)
    )
    await XmlImporter(server, auto_load_definitions=False).import_xml(xmlstring=nodeset_xml(site))
    await server.get_node(node_id("Site.LastRefusal")).write_value("")
    await _set_limits(server, site.opcua)
    await _set_security(server, site.opcua, identity)
    return server


async def _set_limits(server: Server, settings: OpcuaSettings) -> None:
    inner = server.iserver
    inner.max_connections = 2 * settings.max_sessions + 32
    inner.max_pending_activation_seconds = limits.LOGIN_WITHIN_S
    inner.max_session_timeout_ms = limits.SESSION_TIMEOUT_MS
    inner.max_subscriptions = limits.SUBSCRIPTIONS_PER_SESSION
    inner.max_monitored_item_queue_size = limits.VALUE_QUEUE
    inner.max_unacked_messages_per_subscription = limits.UNACKNOWLEDGED_MESSAGES
    for name, most in _OPERATION_LIMITS.items():
        node = getattr(ua.ObjectIds, f"Server_ServerCapabilities_OperationLimits_{name}")
        await server.get_node(node).write_value(most, ua.VariantType.UInt32)


async def _set_security(server: Server, settings: OpcuaSettings, identity: Identity) -> None:
    policies = [ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt]
    tokens: list[type] = [ua.UserNameIdentityToken]
    if not settings.guarded:
        policies.append(ua.SecurityPolicyType.NoSecurity)
        tokens.append(ua.AnonymousIdentityToken)
    server.iserver.certificate, server.iserver.private_key = identity.certificate, identity.key
    server.set_security_policy(policies)
    server.set_identity_tokens(tokens)
    # The channel and the gate decide who may do what, in place of asyncua's users and rules.
    server.iserver.user_manager = server._permission_ruleset = None  # type: ignore[assignment]
    await server._setup_server_nodes()


@asynccontextmanager
async def _accepting(
    listening: socket.socket, services: Services, policies: list[Any]
) -> AsyncIterator[None]:
    clients: list[Connection] = []
    try:
        listener = await asyncio.get_running_loop().create_server(
            lambda: Connection(services, policies, clients), sock=listening
        )
    except OSError as error:
        raise _cannot_listen(services.control.site.opcua, error) from None
    try:
        yield
    finally:
        listener.close()
        while clients:
            for client in clients:
                if client.transport:
                    client.transport.abort()
            await asyncio.sleep(0)
        await asyncio.gather(*services.closing)
        for session in list(services.sessions):
            await session.close_session()


async def _keep_running(job: Callable[[], Coroutine[Any, Any, None]]) -> None:
    """A fault here must neither stop the rack nor leave subscribers with old values."""
    while True:
        try:
            await job()
        except Exception:
            _log.exception("OPC UA updates failed, and start again")
            await asyncio.sleep(1)


async def _stop(server: Server) -> None:
    # asyncua would wait out its clock's tick.
    if clock := server.iserver.time_task:
        server.iserver.time_task = None
        await _cancel(clock)
    await server.iserver.stop()


async def _cancel(task: asyncio.Task[None]) -> None:
    task.cancel()
    await asyncio.wait([task])
