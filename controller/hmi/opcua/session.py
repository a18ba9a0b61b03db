"""One client's session: its caller, its own subscriptions, and the limits on both."""

import asyncio
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from asyncua import ua
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession
from asyncua.server.subscription_service import SubscriptionService

from controller.hmi.opcua import items, limits
from controller.hmi.opcua.calls import METHOD_AT, Calls
from controller.hmi.opcua.events import Events
from controller.hmi.opcua.filters import Notice
from controller.hmi.opcua.gate import ANONYMOUS, Gate, Peer, refusal
from controller.hmi.opcua.kinds import Reading, node_id, status_code
from controller.hmi.opcua.methods import CallError
from controller.hmi.opcua.model import LAST_REFUSAL
from controller.hmi.opcua.publisher import Publisher
from controller.supervisor.control import Control

_LAST_REFUSAL = node_id(f"Site.{LAST_REFUSAL.name}")


@dataclass
class Services:
    """What all sessions share."""

    control: Control
    server: InternalServer
    gate: Gate
    publisher: Publisher
    events: Events
    sessions: list["Session"] = field(default_factory=list)
    # The clearing up after connections that have ended.
    closing: set[asyncio.Task[Any]] = field(default_factory=set)

    def subscribed(self) -> bool:
        return any(session.subscriptions for session in self.sessions)

    async def notify(self, notice: Notice) -> None:
        for session in list(self.sessions):
            await session.notify(notice)

    async def make_room(self, anonymous: bool) -> None:
        """Refuse a session past the limit, unless one whose client has gone can be closed."""
        most = self.control.site.opcua.max_sessions
        active = [s for s in self.sessions if s.is_activated() and not self.gate.is_local(s.peer)]
        unnamed = [session for session in active if session.caller is ANONYMOUS]
        if anonymous and len(unnamed) >= most // 2:
            active = unnamed
        elif len(active) < most:
            return
        abandoned = next((session for session in active if session.channel is None), None)
        if abandoned is None:
            raise refusal("BadTooManySessions")
        await abandoned.close_session()


class Session(InternalSession):
    def __init__(self, services: Services, peer: Peer, channel: object) -> None:
        server = services.server
        # With a service of its own, a session cannot touch another's subscriptions.
        own = SubscriptionService(server.aspace, server)
        own._sub_id_counter = secrets.randbelow(2**31)
        super().__init__(server, server.aspace, own, peer.address)
        # asyncua counts its tokens up from 1000.
        self.auth_token = node_id(secrets.token_hex(), 1)
        self.subscriptions = own.subscriptions
        self.peer = peer
        self.caller = ANONYMOUS
        self.channel: object | None = channel
        self.closed = asyncio.Event()
        self._services = services
        self._last_refusal = ""
        self._calls = Calls(
            services.control, services.gate, services.publisher, services.events, self._replay
        )
        services.sessions.append(self)

    async def close_session(self, delete_subs: bool = True) -> None:
        if not self.closed.is_set():
            self.closed.set()
            self._services.sessions.remove(self)
            await super().close_session(True)

    async def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        _limit(params.NodesToRead, limits.NODES_PER_READ)
        _limit([each for each in params.NodesToRead if items.is_list(each)], limits.LISTS)
        if any(wanted.NodeId.NamespaceIndex for wanted in params.NodesToRead):
            await self._services.publisher.freshen()
        return [self._read(wanted) for wanted in params.NodesToRead]

    async def write(self, params: ua.WriteParameters) -> list[ua.StatusCode]:
        _limit(params.NodesToWrite, limits.NODES_PER_READ)
        return [status_code("BadNotWritable") for _ in params.NodesToWrite]

    async def browse(self, params: ua.BrowseParameters) -> list[ua.BrowseResult]:
        _limit(params.NodesToBrowse, limits.NODES_PER_BROWSE)
        results = []
        for wanted in params.NodesToBrowse:
            results += await super().browse(ua.BrowseParameters(NodesToBrowse=[wanted]))
            await asyncio.sleep(0)
        return results

    async def translate_browsepaths_to_nodeids(
        self, params: list[ua.BrowsePath]
    ) -> list[ua.BrowsePathResult]:
        _limit(params, limits.NODES_PER_BROWSE)
        return await super().translate_browsepaths_to_nodeids(params)

    async def answer(self, call: ua.CallMethodRequest) -> tuple[ua.CallMethodResult, str]:
        """The result, and the reason if it is a refusal."""
        try:
            outputs = await self._calls.run(call, self.caller)
            result, reason = ua.CallMethodResult(OutputArguments=outputs), ""
        except CallError as error:
            result, reason = ua.CallMethodResult(error.status), str(error)
        if reason != self._last_refusal:
            self._last_refusal = reason
            await self._announce_refusal()
        return result, reason

    async def create_subscription(
        self, params: ua.CreateSubscriptionParameters, callback: Any, request_callback: Any = None
    ) -> ua.CreateSubscriptionResult:
        wanted_ms = params.RequestedPublishingInterval
        if not wanted_ms >= limits.MIN_PUBLISHING_INTERVAL_MS:
            params.RequestedPublishingInterval = limits.MIN_PUBLISHING_INTERVAL_MS
        return await super().create_subscription(params, callback, request_callback)

    async def create_monitored_items(
        self, params: ua.CreateMonitoredItemsParameters
    ) -> list[ua.MonitoredItemCreateResult]:
        _limit(params.ItemsToCreate, limits.NODES_PER_READ)
        await self._services.publisher.freshen(within_s=0)
        results = []
        for item in params.ItemsToCreate:
            results.append(await self._monitor(params.SubscriptionId, item))
            await asyncio.sleep(0)
        if self._last_refusal:
            await self._announce_refusal()
        return results

    async def modify_monitored_items(
        self, params: ua.ModifyMonitoredItemsParameters
    ) -> list[ua.MonitoredItemModifyResult]:
        _limit(params.ItemsToModify, limits.NODES_PER_READ)
        if params.SubscriptionId not in self.subscriptions:
            raise refusal("BadSubscriptionIdInvalid")
        known = self.subscriptions[params.SubscriptionId].monitored_item_srv._monitored_items
        return [items.modify(known.get(x.MonitoredItemId), x) for x in params.ItemsToModify]

    async def notify(self, notice: Notice) -> None:
        for subscription in list(self.subscriptions.values()):
            for item in items.event_items(subscription):
                await items.enqueue(subscription, item, notice)

    async def _replay(self, notices: Sequence[Notice], number: int, only: int | None) -> None:
        subscription = self.subscriptions.get(number)
        if subscription is None:
            raise CallError("BadSubscriptionIdInvalid", "This session has no such subscription.")
        chosen = [x for x in items.event_items(subscription) if only in (None, x.monitored_item_id)]
        if only is not None and not chosen:
            raise CallError("BadMonitoredItemIdInvalid", "No such item monitors events.")
        for item in chosen:
            for notice in notices:
                await items.enqueue(subscription, item, notice)

    async def _monitor(
        self, subscription: int, item: ua.MonitoredItemCreateRequest
    ) -> ua.MonitoredItemCreateResult:
        wanted, options = item.ItemToMonitor, item.RequestedParameters
        events = items.is_for_events(wanted)
        present = [x.read_value_id for s in self.subscriptions.values() for x in items.all_items(s)]
        if not items.has_room(present, wanted):
            return ua.MonitoredItemCreateResult(status_code("BadTooManyMonitoredItems"))
        if not items.filter_fits(events, options.Filter):
            return ua.MonitoredItemCreateResult(status_code("BadMonitoredItemFilterUnsupported"))
        if items.is_list(wanted):
            options.QueueSize = items.queue_size(wanted, options.QueueSize)
        one = ua.CreateMonitoredItemsParameters(subscription, ItemsToCreate=[item])
        (result,) = await super().create_monitored_items(one)
        if events:
            result.RevisedQueueSize = limits.EVENT_QUEUE
        return result

    def _read(self, wanted: ua.ReadValueId) -> ua.DataValue:
        node, attribute = wanted.NodeId, wanted.AttributeId
        if node == _LAST_REFUSAL and attribute == ua.AttributeIds.Value:
            return Reading(ua.Variant(self._last_refusal))
        if attribute == ua.AttributeIds.UserExecutable and node in METHOD_AT:
            return ua.DataValue(ua.Variant(self.caller.role >= METHOD_AT[node].role))
        return self.aspace.read_attribute_value(node, attribute)

    async def _announce_refusal(self) -> None:
        for subscription in list(self.subscriptions.values()):
            service: Any = subscription.monitored_item_srv
            for item in items.all_items(subscription):
                wanted = item.read_value_id
                if wanted.NodeId == _LAST_REFUSAL and wanted.AttributeId == ua.AttributeIds.Value:
                    await service.datachange_callback(
                        item.callback_handle, Reading(ua.Variant(self._last_refusal))
                    )


def _limit(operations: Sequence[object], most: int) -> None:
    if len(operations) > most:
        raise refusal("BadTooManyOperations")
