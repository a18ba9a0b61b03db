"""How soon a change reaches an OPC UA subscriber: `python opcua_latency.py`.

The emulator and the controller run as processes of their own, over Modbus, with loads moving. One
session books and cancels requests at random moments. The clock runs from before each call, so it
counts the journal too. Another session, encrypted and publishing every 100 ms, waits for the event
and for the change to Site.Queue.
"""

import asyncio
import itertools
import json
import multiprocessing
import os
import random
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import AsyncExitStack, contextmanager, suppress
from pathlib import Path

import tomli_w

from controller.errors import UserError
from controller.hmi.opcua.client import connect
from controller.hmi.opcua.kinds import node_id
from controller.layout.load import example_document, load_site

SLIDEGRID = [sys.executable, "-m", "controller.cli"]
CHANGES = 200
PUBLISHING_MS = 100
# Each case's name, booked requests, other subscribers, and whether those stop reading.
CASES = [
    ("one subscriber", 0, 0, False),
    ("200 open requests, 10 more subscribers", 200, 10, False),
    ("200 open requests, 10 subscribers that do not read", 200, 10, True),
]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running_tower():
    document = example_document("tower")
    document["plc"]["endpoint"] = f"127.0.0.1:{free_port()}"
    document |= {name: {"port": free_port()} for name in ("opcua", "web")}
    document["emulator"] = {"control_port": free_port()}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "site.toml")
        path.write_text(tomli_w.dumps(document))
        processes = [
            subprocess.Popen([*SLIDEGRID, *words, path], stdout=subprocess.DEVNULL)
            for words in (["emulate", "--speed", "10"], ["run", "--log-level", "error"])
        ]
        try:
            yield path, processes[-1].pid
        finally:
            for process in reversed(processes):
                process.terminate()
                process.wait()


async def until_ready(site):
    async with asyncio.timeout(120):
        while True:
            with suppress(UserError):
                async with connect(site) as client:
                    if (await client.status())["free_capacity"]:
                        return
            await asyncio.sleep(0.5)


async def subscribe(client, *paths):
    subscription = await client.session.create_subscription(PUBLISHING_MS)
    await subscription.subscribe_data_change([client.session.get_node(node_id(x)) for x in paths])
    return subscription


async def arrival(subscription, fits):
    while not fits(await anext(subscription)):
        pass
    return time.perf_counter()


def lists(change, request_id):
    return any(request_id.encode() in row.Body for row in change.value)


async def book(client, name):
    await client.submit("store", name, request_id=name, pickup_at=time.time() + 86_400)


async def time_change(caller, values, events, name, cancelling):
    started = time.perf_counter()
    *arrivals, _ = await asyncio.gather(
        arrival(values, lambda change: lists(change, name) != cancelling),
        arrival(events, lambda notice: notice.event.RequestId == name),
        caller.call("Cancel", name) if cancelling else book(caller, name),
    )
    return [1000 * (moment - started) for moment in arrivals]


async def delays_ms(site):
    async with connect(site) as caller, connect(site) as watcher:
        values = await subscribe(watcher, "Site.Queue")
        events = await watcher.session.create_subscription(PUBLISHING_MS)
        await events.subscribe_events(node_id("Site"), node_id("RequestEventType"))
        chance, delays = random.Random(0), []
        for number in range(CHANGES):
            await asyncio.sleep(chance.uniform(0, 0.2))
            name, cancelling = f"timed-{number // 2}", bool(number % 2)
            delays.append(await time_change(caller, values, events, name, cancelling))
        return zip(*delays, strict=True)


async def crowd(site, booked, subscribers, stuck, ready):
    """The other clients, and traffic: eight loads go in and out without end."""
    await until_ready(site)
    async with AsyncExitStack() as stack:
        host, *others = [
            await stack.enter_async_context(connect(site)) for _ in range(1 + subscribers)
        ]
        for number in range(booked):
            await book(host, f"booked-{number}")
        for client in others:
            await subscribe(client, "Site.State", "Site.Queue", "Site.Alarms")
            if stuck:
                client.session.uaclient.protocol.transport.pause_reading()
        ready.set()
        for kind in itertools.cycle(("store", "retrieve")):
            for request in [await host.submit(kind, f"car-{number}") for number in range(8)]:
                await host.wait(request, every_s=0.5)


def run_crowd(path, *case):
    asyncio.run(crowd(load_site(path), *case))


def cpu_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def measure(path, pid, *case):
    """The crowd has its own process, so that its decoding is not timed."""
    ready = multiprocessing.Event()
    others = multiprocessing.Process(target=run_crowd, args=(path, *case, ready))
    others.start()
    try:
        if not ready.wait(180):
            sys.exit("The controller did not start.")
        used_s, started = cpu_s(pid), time.monotonic()
        of_values, of_events = asyncio.run(delays_ms(load_site(path)))
        share = (cpu_s(pid) - used_s) / (time.monotonic() - started)
    finally:
        others.kill()
        others.join()
    truth = json.loads(subprocess.check_output([*SLIDEGRID, "fault", "truth", path]))
    return of_values, of_events, truth["gaps"], share


def summary(delays):
    p99 = statistics.quantiles(delays, n=100, method="inclusive")[-1]
    return f"median {statistics.median(delays):.0f}, p99 {p99:.0f}, most {max(delays):.0f} ms"


if __name__ == "__main__":
    for title, *case in CASES:
        with running_tower() as tower:
            values, events, gaps, share = measure(*tower, *case)
        print(f"{title}\n  value: {summary(values)}\n  event: {summary(events)}")
        print(
            f"  from one move to the next: {gaps}\n  controller: {share:.0%} of a core", flush=True
        )
