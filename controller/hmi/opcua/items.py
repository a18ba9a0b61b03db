"""Monitored items: which ones a session may have, and how changes reach them."""

from collections.abc import Iterator, Sequence
from typing import Any

from asyncua import ua
from asyncua.ua.ua_binary import Primitives, pack_uatype

from controller.hmi.opcua import limits, model
from controller.hmi.opcua.filters import Notice, is_supported
from controller.hmi.opcua.kinds import Reading, Rows, node_id, standard_id, status_code

_NOTIFIERS = (standard_id("Server"), node_id("Site"))
_DATA_CHANGES = standard_id("DataChangeNotification_Encoding_DefaultBinary")
_LISTS = {
    *(node_id(path) for path, x in model.paths("Site", model.SITE) if isinstance(x.kind, Rows)),
    standard_id("OpcUa_BinarySchema"),
    standard_id("OpcUa_XmlSchema"),
}


def is_list(wanted: ua.ReadValueId) -> bool:
    """Whether its value may run to hundreds of kilobytes."""
    return wanted.AttributeId == ua.AttributeIds.Value and wanted.NodeId in _LISTS


def is_for_events(wanted: ua.ReadValueId) -> bool:
    return bool(wanted.AttributeId == ua.AttributeIds.EventNotifier)


def has_room(present: Sequence[ua.ReadValueId], wanted: ua.ReadValueId) -> bool:
    for alike, most in (is_for_events, limits.EVENT_ITEMS_PER_SESSION), (is_list, limits.LISTS):
        if alike(wanted) and sum(map(alike, present)) >= most:
            return False
    return len(present) < limits.ITEMS_PER_SESSION


def queue_size(wanted: ua.ReadValueId, asked: int) -> int:
    return 1 if is_list(wanted) else max(1, min(asked, limits.VALUE_QUEUE))


def all_items(subscription: Any) -> list[Any]:
    return list(subscription.monitored_item_srv._monitored_items.values())


def filter_fits(events: bool, wanted: Any) -> bool:
    return is_supported(wanted) if events else not wanted or isinstance(wanted, ua.DataChangeFilter)


def modify(item: Any, change: ua.MonitoredItemModifyRequest) -> ua.MonitoredItemModifyResult:
    if item is None:
        return ua.MonitoredItemModifyResult(status_code("BadMonitoredItemIdInvalid"))
    wanted = change.RequestedParameters
    events = is_for_events(item.read_value_id)
    if wanted.Filter:
        if not filter_fits(events, wanted.Filter):
            return ua.MonitoredItemModifyResult(status_code("BadMonitoredItemFilterUnsupported"))
        item.filter = wanted.Filter
    item.queue_size = queue_size(item.read_value_id, wanted.QueueSize)
    return ua.MonitoredItemModifyResult(
        RevisedSamplingInterval=wanted.SamplingInterval,
        RevisedQueueSize=limits.EVENT_QUEUE if events else item.queue_size,
    )


def event_items(subscription: Any) -> Iterator[Any]:
    service = subscription.monitored_item_srv
    for notifier in _NOTIFIERS:
        for number in service._monitored_events.get(notifier, ()):
            yield service._monitored_items[number]


async def enqueue(subscription: Any, item: Any, notice: Notice) -> None:
    if item.mode == ua.MonitoringMode.Reporting and notice.passes(item.filter.WhereClause):
        fields = [notice.field(operand) for operand in item.filter.SelectClauses]
        event = ua.EventFieldList(item.client_handle, fields)
        await subscription.enqueue_event(item.monitored_item_id, event, limits.EVENT_QUEUE)


def prepacked(notification: Any) -> Any:
    """The same on the wire, but each value is packed once however many subscribe to it."""
    if not isinstance(notification, ua.DataChangeNotification):
        return notification
    parts = [Primitives.Int32.pack(len(notification.MonitoredItems))]
    for change in notification.MonitoredItems:
        parts += Primitives.UInt32.pack(change.ClientHandle), _packed(change.Value)
    no_diagnostics = Primitives.Int32.pack(0)
    return ua.ExtensionObject(_DATA_CHANGES, ua.ByteString(b"".join((*parts, no_diagnostics))))


def _packed(value: ua.DataValue) -> bytes:
    if isinstance(value, Reading):
        return value.packed
    return pack_uatype(ua.VariantType.DataValue, value)
