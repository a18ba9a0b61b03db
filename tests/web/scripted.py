"""A supervisor whose snapshots the test writes, to reach any state of the page at once."""

import asyncio
import json
import time
from dataclasses import replace
from pathlib import Path

from controller.dispatch.requests import Request, RequestKind
from controller.layout.load import example_document, site_from_document
from controller.supervisor.status import (
    LevelView,
    LiftView,
    Movement,
    PortView,
    SiteState,
    Snapshot,
    Totals,
)
from drivers.contract.messages import Mode, Safety
from tests.support import free_port


def site_like(example, **changes):
    document = {**example_document(example), "web": {"port": free_port()}, **changes}
    return site_from_document(document, example, Path())


def request(load, kind=RequestKind.RETRIEVE, **fields):
    return Request(f"for-{load}", 1, kind, load, **{"submitted_at": time.time(), **fields})


class Scripted:
    """Each level's first cells are its escorts. Carrier n starts in place n - 1 with load Ln."""

    def __init__(self, example="garage", **changes):
        self.site = site_like(example, **changes)
        self.url = self.site.web.url
        self.snapshots_taken = 0
        self.listeners = []
        self._changed = asyncio.Event()
        self.now = _full_rack(self.site.rack)

    def snapshot(self):
        self.snapshots_taken += 1
        return replace(self.now, taken_at=time.time())

    async def changed(self):
        await self._changed.wait()

    def subscribe(self, listener):
        self.listeners.append(listener)
        return lambda: self.listeners.remove(listener)

    def change(self, **fields):
        self.now = replace(self.now, **fields)
        self._changed.set()
        self._changed = asyncio.Event()

    def start_moves(self, pairs, duration_s):
        carriers = self.now.carriers
        moves = (Movement(carriers[old], old, new, 0.0, duration_s) for old, new in pairs)
        self.change(movements=tuple(moves), state=SiteState.RUNNING)

    def finish_moves(self):
        carriers = list(self.now.carriers)
        for move in self.now.movements:
            carriers[move.source] = 0
        for move in self.now.movements:
            carriers[move.target] = move.carrier
        self.change(carriers=tuple(carriers), movements=())


def _full_rack(rack):
    held = [rack.places(level)[escorts:] for level, escorts in enumerate(rack.escorts)]
    filled = {place for places in held for place in places}
    return Snapshot(
        taken_at=0.0,
        state=SiteState.IDLE,
        link_up=True,
        mode=Mode.AUTOMATIC,
        safety=Safety.OK,
        carriers=tuple(n + 1 if n in filled else 0 for n in range(rack.layout.place_count)),
        loads={place + 1: f"L{place + 1}" for place in filled},
        closed={},
        movements=(),
        levels=tuple(
            LevelView(n + 1, len(rack.places(n)), len(places), rack.escorts[n], False)
            for n, places in enumerate(held)
        ),
        lifts=tuple(LiftView(lift.name, 1, False, True, 0, "") for lift in rack.lifts),
        ports=tuple(PortView(port.name, True, "") for port in rack.ports),
        free_capacity=0,
        queue=(),
        expected_wait_s={},
        alarms=(),
        totals=Totals(0, 0, 0, 0, 0.0, 0.0),
    )


async def next_event(response):
    """The name and data of the feed's next event."""
    name, data = (await response.content.readuntil(b"\n\n")).decode().strip().split("\n")
    return name.removeprefix("event: "), json.loads(data.removeprefix("data: "))
