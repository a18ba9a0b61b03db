"""Runs the controller as a process of its own."""

import asyncio
import gc
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack

import structlog

from controller.cli import wiring
from controller.cli.systemd import Notifier
from controller.hmi.opcua.server import serve_opcua
from controller.hmi.web.server import serve_web
from controller.layout.site import Site
from controller.planning.problem import Budget
from controller.supervisor.engine import Engine, Host
from controller.supervisor.journal.lock import own_journal
from controller.supervisor.journal.store import Journal
from controller.supervisor.supervisor import Supervisor

_DEFAULT_WORK = 200_000
# On a slow or busy PC, search ends after this many times its usual duration.
_SLOWEST_SEARCH = 3
# How long the planning thread may keep the interpreter from the event loop.
_SWITCH_INTERVAL_S = 0.001

log = structlog.get_logger()


def run_service(site: Site) -> None:
    """Returns after SIGTERM or SIGINT, once the running commands have ended."""
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    with own_journal(site) as journal:
        asyncio.run(_serve(site, journal))
    log.info("stopped")


async def _serve(site: Site, journal: Journal) -> None:
    notifier = Notifier()

    def report() -> None:
        notifier.feed_watchdog()
        notifier.status(supervisor.summary())

    def stop() -> None:
        log.info("stopping")
        notifier.stopping()
        engine.stop()

    async with AsyncExitStack() as stack:
        writing = stack.enter_context(ThreadPoolExecutor(1, "journal"))
        planning = stack.enter_context(ThreadPoolExecutor(1, "planning"))
        host = Host(time.time, writing, planning, _budget(site), on_tick=report)
        engine = Engine(site, wiring.open_link(site), journal, host)
        supervisor = Supervisor(engine)
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop)
        # Plans queue behind this, while requests are already taken.
        planning.submit(_warm_up, site)
        await stack.enter_async_context(serve_opcua(supervisor))
        await stack.enter_async_context(serve_web(supervisor))
        # A full collection would walk the whole OPC UA model, and hold up a move.
        gc.freeze()
        log.info("ready", site=site.name, opcua=site.opcua.endpoint, plc=site.plc.endpoint)
        notifier.ready()
        await engine.run()


def _budget(site: Site) -> Budget:
    work = _DEFAULT_WORK if site.dispatch.work is None else site.dispatch.work
    return Budget(seconds=_SLOWEST_SEARCH * work / 1e6, work=work)


def _warm_up(site: Site) -> None:
    for level in site.rack.levels:
        level.warm_up()
    gc.freeze()
    log.info("planner_ready")
