import asyncio

import pytest

from controller.dispatch.requests import RequestState
from controller.supervisor.control import Cause, RefusedError
from controller.supervisor.status import RequestChanged, SiteState
from tests.bench import PRESENT, RETRIEVE, STORE, Bench, filled, site_of, virtual


def small(handover="leave", **keys):
    return site_of("garage", levels=[{"width": 3, "height": 3}], handover=handover, **keys)


async def refusal(call):
    with pytest.raises(RefusedError) as caught:
        await call
    return caught.value.cause


@pytest.mark.parametrize("handover", ["leave", "stay"])
@virtual
async def test_a_rack_is_filled_refuses_one_more_and_is_emptied(handover):
    async with Bench(small(handover)) as bench:
        submit, loads = bench.supervisor.submit, [f"car {number}" for number in range(8)]
        for load in loads:
            await submit(STORE, load, user="host")
        assert await refusal(submit(STORE, "one more", user="host")) is Cause.RACK_FULL
        await bench.settle()
        assert sorted(bench.emulator.rack.load_places()) == loads
        assert bench.lost() == []
        for load in loads:
            await submit(RETRIEVE, load, user="host")
        await bench.settle()
        assert bench.emulator.rack.load_places() == {}
        assert (bench.supervisor.inventory(), bench.emulator.violations) == ([], [])


@virtual
async def test_a_request_passes_through_its_states_and_a_presented_load_stays():
    site = small()
    async with Bench(site, filled(site)) as bench:
        events = []
        bench.listeners.append(events.append)
        request = await bench.supervisor.submit(PRESENT, "L8", user="host")
        await bench.settle()
        states = [each.request.state for each in events if isinstance(each, RequestChanged)]
        assert states == ["queued", "moving", "handover", "done"]
        # From the far corner of 3×3, with the escort at the port, takes 13 moves.
        assert (await bench.supervisor.request(request.id)).wait_s == pytest.approx(13 * 2.88, 0.01)
        assert bench.supervisor.locate("L8").carrier == 8


@pytest.mark.parametrize(
    ("kind", "load", "options", "cause"),
    [
        (RETRIEVE, "nobody's", {}, Cause.UNKNOWN),
        (STORE, "L1", {}, Cause.DUPLICATE),
        (RETRIEVE, "L2", {}, Cause.DUPLICATE),
        (PRESENT, "L2", {}, Cause.WRONG_STATE),
        (RETRIEVE, "L1", {"request_id": "first"}, Cause.DUPLICATE),
        (RETRIEVE, "L1", {"port": "roof"}, Cause.BAD_ARGUMENT),
        (RETRIEVE, "L1", {"priority": 10}, Cause.BAD_ARGUMENT),
        (RETRIEVE, "L1", {"pickup_at": float("nan")}, Cause.BAD_ARGUMENT),
        (STORE, "x" * 65, {}, Cause.BAD_ARGUMENT),
        (STORE, "two\nlines", {}, Cause.BAD_ARGUMENT),
        (RETRIEVE, "L1", {}, Cause.QUEUE_FULL),
    ],
)
@virtual
async def test_a_refusal_has_its_cause_and_changes_nothing(kind, load, options, cause):
    site = small(dispatch={"max_queue": 1})
    async with Bench(site, filled(site)) as bench:
        supervisor = bench.supervisor
        await supervisor.submit(RETRIEVE, "L2", user="host", request_id="first")
        history = await supervisor.history(100)
        assert await refusal(supervisor.submit(kind, load, user="host", **options)) is cause
        assert [each.id for each in supervisor.snapshot().queue] == ["first"]
        assert await supervisor.history(100) == history


@virtual
async def test_an_id_sent_again_returns_the_first_request_even_after_a_restart():
    site = small()
    async with Bench(site, filled(site)) as bench:
        first = await bench.supervisor.submit(PRESENT, "L5", user="host", request_id="a")
        await bench.settle()
        await bench.stop()
        bench.start()
        again = await bench.supervisor.submit(PRESENT, "L5", user="host", request_id="a")
        await bench.settle()
        assert (again.number, again.state) == (first.number, RequestState.DONE)
        assert len(bench.emulator.rack.handovers) == 1


@virtual
async def test_pause_holds_the_rack_still_across_a_restart():
    site = small()
    async with Bench(site, filled(site)) as bench:
        await bench.supervisor.pause(user="night shift")
        await bench.supervisor.submit(RETRIEVE, "L8", user="host")
        moves = bench.emulator.rack.commands
        await bench.crash()
        bench.start()
        await asyncio.sleep(600)
        assert (bench.supervisor.state, bench.emulator.rack.commands) == (SiteState.PAUSED, moves)
        await bench.supervisor.resume(user="day shift")
        await bench.settle()
        history = [(each.user, each.action) for each in await bench.supervisor.history(100)]
        assert ("night shift", "pause") in history and ("day shift", "resume") in history
        assert "L8" not in bench.emulator.rack.load_places()
