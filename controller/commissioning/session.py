"""Owns the PLC for a while, and gives it one order at a time."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from itertools import cycle
from typing import NamedTuple

from controller.layout.site import Site
from drivers.contract.link import Link, LinkError
from drivers.contract.messages import Claim, Command, Order, Outcome, Result, Status, following

_BEATS_PER_WATCHDOG = 4
# The PLC fails a motion after five times its usual duration; this waits for longer than that.
_OVERRUN_FACTOR = 6
_GRACE_S = 10.0
_LONGEST_PAUSE_S = 1.0

OWNED = (
    "A running controller owns the PLC. Stop it first (`systemctl stop slidegrid`); "
    "after a crash, wait for `plc.watchdog_s`."
)


class HaltError(Exception):
    """Nothing more may move. The message names the cause and the remedy."""


class Ending(NamedTuple):
    order: Order
    result: Result
    elapsed_s: float


class Session:
    def __init__(self, site: Site, link: Link, status: Status) -> None:
        self.site = site
        self.link = link
        self.status = status
        self._boots = status.boots
        watchdog_ms = round(site.plc.watchdog_s * 1000)
        self._claim = Claim(secrets.randbelow(0xFFFF_FFFF) + 1, status.session, 0, watchdog_ms)
        self._heartbeat: asyncio.Task[None] | None = None
        # Taking the slots in turn tries each of them.
        self._slots = cycle(range(site.rack.slots))

    async def claim(self) -> None:
        self._claim = self._claim._replace(session=following(self._claim.session))
        await self._beat()
        self._heartbeat = asyncio.create_task(self._keep_beating())
        mine = self._claim.token, self._claim.session
        if not await self.wait(lambda now: (now.owner, now.session) == mine, self.patience_s):
            raise HaltError(
                OWNED
                if self.status.owner not in (0, self._claim.token)
                else "The PLC did not grant the claim. Check that Claim is writable and is read."
            )

    async def fall_silent(self) -> None:
        """Stop the heartbeat. It ends between writes, since a write cut short ends the link."""
        if heartbeat := self._heartbeat:
            self._heartbeat = None
            heartbeat.cancel()
            await asyncio.wait([heartbeat])

    async def release(self) -> bool:
        await self.fall_silent()
        await self.link.claim(self._claim._replace(release=True))
        return await self.wait(lambda now: now.owner != self._claim.token, self.patience_s)

    @property
    def patience_s(self) -> float:
        """How long the PLC may take to act on a write."""
        return max(1.0, self.site.plc.timeout_s)

    async def wait(self, condition: Callable[[Status], bool], timeout_s: float) -> bool:
        clock = asyncio.get_running_loop().time
        deadline_s = clock() + timeout_s
        while True:
            late = clock() >= deadline_s
            self.status = await self.link.read_status()
            if self.status.boots != self._boots:
                raise HaltError("The PLC restarted. Find out why, then begin again.")
            if (met := condition(self.status)) or late:
                return met
            await self.link.wait_for_news(True, min(timeout_s, _LONGEST_PAUSE_S))

    async def run(self, command: Command, timeout_s: float = 0.0) -> Ending:
        """Send the command once, and wait for its end."""
        slot, clock = next(self._slots), asyncio.get_running_loop().time
        sequence = following(self.status.results[slot].sequence)
        order, sent_s = Order(slot, sequence, self._claim.session, command), clock()
        await self.link.send([order])
        what = self.site.rack.describe(command)
        if not await self.wait(lambda now: now.results[slot].sequence == sequence, self.patience_s):
            raise HaltError(
                f"The PLC did not answer the {what}. Check that its program scans, and reads "
                f"Order{slot} and Sequence{slot}."
            )
        limit_s = max(timeout_s, _OVERRUN_FACTOR * self.site.rack.duration_s(command)) + _GRACE_S
        if not await self.wait(lambda now: now.results[slot].outcome != Outcome.ACCEPTED, limit_s):
            raise HaltError(
                f"The {what} had not ended after {limit_s:.0f} s, and may still be running. "
                "Check its drive, its time limit in the PLC, and [timing] in the site file."
            )
        return Ending(order, self.status.results[slot], clock() - sent_s)

    async def _beat(self) -> None:
        self._claim = self._claim._replace(beat=following(self._claim.beat))
        await self.link.claim(self._claim)

    async def _keep_beating(self) -> None:
        # A broken link is reported by whoever uses it next.
        with suppress(LinkError):
            while True:
                await asyncio.sleep(self.site.plc.watchdog_s / _BEATS_PER_WATCHDOG)
                await _uninterrupted(asyncio.create_task(self._beat()))


async def _uninterrupted(task: asyncio.Task[None]) -> None:
    try:
        await asyncio.shield(task)
    except asyncio.CancelledError:
        await task
        raise


@asynccontextmanager
async def own(site: Site, link: Link) -> AsyncIterator[Session]:
    """Writes nothing while another owner is alive."""
    status = await link.read_status()
    if status.owner:
        raise HaltError(OWNED)
    session = Session(site, link, status)
    try:
        await session.claim()
        yield session
    finally:
        # If this fails, the watchdog ends the claim.
        with suppress(LinkError, HaltError):
            await session.release()
