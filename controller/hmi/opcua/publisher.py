"""Keeps the status variables true, at no cost while nobody looks."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from asyncua import ua
from asyncua.server.address_space import AddressSpace

from controller.hmi.opcua.kinds import Field, Reading, Rows, node_id
from controller.hmi.opcua.values import variables
from controller.supervisor.control import Control

# Changes that follow one another more closely than this are published together.
GAP_S = 0.1
# Waits and rates drift without any change being announced.
_DRIFT_S = 2.0
_ROWS_PER_TURN = 100


async def variant_of(field: Field, value: Any) -> ua.Variant:
    """Long lists are packed in parts, so that moves go on in between."""
    if not isinstance(field.kind, Rows) or len(value) <= _ROWS_PER_TURN:
        return field.kind.variant(value)
    packed = []
    for start in range(0, len(value), _ROWS_PER_TURN):
        packed += field.kind.encode(value[start : start + _ROWS_PER_TURN])
        await asyncio.sleep(0)
    return ua.Variant(packed, field.kind.wire, is_array=True)


class Publisher:
    def __init__(self, control: Control, space: AddressSpace) -> None:
        self._control = control
        self._space = space
        self._changed = asyncio.Event()
        self._writing = asyncio.Lock()
        self._written: dict[str, Any] = {}
        self._taken_at = -_DRIFT_S
        self._snapshot = control.snapshot()

    def expire(self) -> None:
        """After a call, so that the caller's next read shows its effect."""
        self._taken_at = -_DRIFT_S
        self._changed.set()

    async def freshen(self) -> None:
        async with self._writing:
            age_s = time.monotonic() - self._taken_at
            if age_s >= (GAP_S if self._changed.is_set() else _DRIFT_S):
                await self._write()

    async def expected_wait_s(self, request_id: str) -> float | None:
        await self.freshen()
        return self._snapshot.expected_wait_s.get(request_id)

    async def watch(self) -> None:
        while True:
            await self._control.changed()
            self._changed.set()

    async def publish(self, subscribed: Callable[[], bool]) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_DRIFT_S):
                    await self._changed.wait()
            if subscribed():
                await asyncio.sleep(self._taken_at + GAP_S - time.monotonic())
                await self.freshen()
            else:
                # A read or a new subscription catches up by itself.
                self._taken_at = -_DRIFT_S if self._changed.is_set() else self._taken_at
                self._changed.clear()
                await asyncio.sleep(GAP_S)

    async def _write(self) -> None:
        self._changed.clear()
        self._taken_at = time.monotonic()
        self._snapshot = self._control.snapshot()
        changes = [
            (path, value, await variant_of(field, value))
            for path, field, value in variables(self._control.site.name, self._snapshot)
            if path not in self._written or self._written[path] != value
        ]
        # Nothing below yields, so one read never sees parts of two snapshots.
        for path, value, variant in changes:
            status = await self._space.write_attribute_value(
                node_id(path), ua.AttributeIds.Value, Reading(variant)
            )
            status.check()
            self._written[path] = value
