"""Keeps a session with the PLC: connects, claims it, beats, and reads its status."""

import asyncio
import secrets
from collections.abc import Callable
from contextlib import suppress

import structlog

from controller.layout.site import Site
from controller.supervisor.alarms import AlarmKind
from drivers.contract.link import Link, LinkError, SettingError
from drivers.contract.messages import CONTRACT_VERSION, Claim, Status, following

_FIRST_RETRY_S = 0.1
_LONGEST_RETRY_S = 2.0
_CLAIM_POLL_S = 0.1
_BEATS_PER_WATCHDOG = 4
_SESSIONS_PER_BOOT = 4_099

log = structlog.get_logger()


class _UnusableError(LinkError):
    def __init__(self, kind: AlarmKind, message: str) -> None:
        super().__init__(message)
        self.kind = kind


class Connection:
    """Each connection is a new session, which makes the PLC reject anything older.

    So what `status` does not show of an earlier command, the PLC will never do.
    """

    def __init__(self, site: Site, link: Link, on_news: Callable[[], None]) -> None:
        self._site, self._link, self._on_news = site, link, on_news
        self._watchdog_s = site.plc.watchdog_s
        # New for each process, so that even a copy of this site's files is a stranger to the PLC.
        self._token = secrets.randbelow(2**32 - 1) + 1
        self._beats = 0
        self._beat_at = self._plc_beat_at = 0.0
        self._plc_beat: int | None = None
        self._locked_out = False
        self.session = 0
        # Counts the sessions.
        self.generation = 0
        # None while there is no session.
        self.status: Status | None = None
        self.problem: tuple[AlarmKind, str] | None = None
        self.busy = False

    async def run(self) -> None:
        retry_s = _FIRST_RETRY_S
        while True:
            try:
                if not self._locked_out:
                    await self._begin()
                    retry_s = _FIRST_RETRY_S
                    await self._follow()
            except LinkError as error:
                self.fail(error)
            await self._link.close()
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    def fail(self, error: LinkError) -> None:
        """End the session. Another begins by itself."""
        kind = AlarmKind.PLC_SETTINGS if isinstance(error, SettingError) else AlarmKind.PLC_LINK
        if isinstance(error, _UnusableError):
            kind = error.kind
        self.status, self.problem = None, (kind, str(error))
        self._on_news()

    def renew(self) -> None:
        """End a sound session, so that the next one fences whatever is still on its way."""
        self.status = None

    def try_again(self) -> None:
        self._locked_out = False

    async def release(self) -> None:
        """Call once `run` has ended, so that a successor need not wait for the watchdog."""
        if self.status is not None:
            with suppress(LinkError):
                await self._beat(release=True)
        await self._link.close()

    async def _begin(self) -> None:
        identity = await self._link.connect()
        ours = self._site.rack.layout.checksum
        if identity.version != CONTRACT_VERSION:
            message = f"The PLC's contract is version {identity.version}, not {CONTRACT_VERSION}."
            raise _UnusableError(AlarmKind.PLC_SETTINGS, message)
        if identity.checksum != ours:
            message = (
                f"The PLC's layout checksum is {identity.checksum}, and the site file's {ours}."
            )
            raise _UnusableError(AlarmKind.PLC_SETTINGS, message)
        self._plc_beat = None
        status = await self._wait_until_free()
        # A PLC that lost its memory must not be given a number that a late write may carry.
        self.session = following(status.session or status.boots * _SESSIONS_PER_BOOT)
        await self._beat()
        deadline = _now() + self._watchdog_s + self._site.plc.timeout_s
        while not self._is_ours(await self._read()):
            if _now() > deadline:
                raise LinkError("The PLC does not take the controller's heartbeat.")
            await self._link.wait_for_news(True, _CLAIM_POLL_S)
        # Parts of the last status may be older than the grant.
        self.status, self.problem = await self._read(), None
        self.generation += 1
        log.info("plc_connected", endpoint=self._site.plc.endpoint, session=self.session)
        self._on_news()

    async def _wait_until_free(self) -> Status:
        """Write nothing while another owns it. After a crash, that is our own former self."""
        deadline = _now() + 3 * self._watchdog_s
        while (status := await self._read()).owner not in (0, self._token):
            if _now() > deadline:
                # Waiting on would take the rack over when its rightful owner next restarts.
                self._locked_out = True
                message = "Another controller or a commissioning tool owns the PLC."
                raise _UnusableError(AlarmKind.SECOND_CONTROLLER, message)
            await self._link.wait_for_news(False, self._watchdog_s / _BEATS_PER_WATCHDOG)
        return status

    async def _follow(self) -> None:
        period_s = self._watchdog_s / _BEATS_PER_WATCHDOG
        while self.status is not None:
            await self._link.wait_for_news(self.busy, max(0.001, self._beat_at + period_s - _now()))
            status = await self._read()
            if (last := self.status) is None:
                return
            if status.boots != last.boots:
                raise LinkError("The PLC has restarted.")
            if not self._is_ours(status):
                raise LinkError("The PLC no longer counts this controller as its owner.")
            self.status = status
            if status[2:] != last[2:]:
                self._on_news()
            if _now() >= self._beat_at + 0.9 * period_s:
                await self._beat()

    async def _read(self) -> Status:
        asked_at = _now()
        status = await self._link.read_status()
        if status.beat != self._plc_beat:
            self._plc_beat, self._plc_beat_at = status.beat, _now()
        elif asked_at - self._plc_beat_at > self._watchdog_s:
            raise _UnusableError(AlarmKind.PLC_FROZEN, "The PLC's heartbeat stands still.")
        return status

    async def _beat(self, release: bool = False) -> None:
        self._beats, self._beat_at = following(self._beats), _now()
        watchdog_ms = round(self._watchdog_s * 1000)
        await self._link.claim(Claim(self._token, self.session, self._beats, watchdog_ms, release))

    def _is_ours(self, status: Status) -> bool:
        return status.owner == self._token and status.session == self.session


def _now() -> float:
    return asyncio.get_running_loop().time()
