"""Shuttles, lifts and ports that fail."""

import asyncio

import pytest

from tests.bench import RETRIEVE, STORE, virtual
from tests.faults.drawn import FLOOR, ROW, USER, refusal, running

GROUND, UPPER = "o o o\no o o\n. o .", "o o o\nA o o\no . ."
TWO_PORTS = [{"name": "gate", "cell": [1, 1]}, {"name": "back", "cell": [1, 3]}]


@virtual
async def test_a_passing_fault_is_retried_without_an_alarm():
    async with running(ROW) as rig:
        rig.inject("no-start", times=2)
        assert await rig.finished(await rig.submit(RETRIEVE, "A")) == "done"
        actions = [action for action, _ in await rig.history()]
        assert (actions.count("command-failed"), actions.count("alarm")) == (2, 0)


@virtual
async def test_a_dead_shuttle_is_tried_three_times_and_its_request_resumes_after_the_repair():
    async with running(ROW) as rig:
        dead = rig.inject("dead-shuttle", place="2,1")
        request = await rig.submit(RETRIEVE, "A")
        alarm = await rig.alarm("equipment-failed:1:2,1")
        assert "`slidegrid return-to-service 1:2,1`" in alarm.remedy
        assert await rig.waiting_reason(request) == "it is at 1:2,1: failed 3 times: no start"
        await rig.restart()
        assert await rig.stands_still() and dead.strikes == 3
        rig.repair()
        await rig.supervisor.return_to_service("2,1", user=USER)
        assert await rig.finished(request) == "done"
        assert ("return-to-service", USER) in await rig.history()


@pytest.mark.parametrize("kind", ["dead-shuttle", "dead-cell"])
@virtual
async def test_the_rack_serves_around_a_dead_cell(kind):
    async with running("o o o o o\n. o o o o\n. o A o o") as rig:
        rig.inject(kind, place="2,1")
        assert await rig.finished(await rig.submit(RETRIEVE, "A")) == "done"
        assert list(rig.alarms) == ["equipment-failed:1:2,1"]


@pytest.mark.parametrize("forward", [True, False])
@virtual
async def test_an_error_in_mid_move_keeps_both_cells_closed_until_the_position_is_known(forward):
    """The carrier may stand in either. The case is from openTCS's VDA 5050 adapter."""
    async with running("o B o .\no o o o\n. A o o", ports=TWO_PORTS) as rig:
        rig.inject("jam", place="2,1")
        jammed = await rig.submit(RETRIEVE, "A", port="gate")
        await rig.alarm("position-unknown:1:1,1")
        await rig.restart()
        await rig.supervisor.reset(user=USER)
        assert await rig.finished(await rig.submit(RETRIEVE, "B")) == "done"
        assert rig.supervisor.snapshot().closed.keys() == {"1:1,1", "1:2,1"}
        assert not rig.supervisor.locate("A").certain
        assert "unfinished" in str(
            await refusal(rig.supervisor.confirm_position(1, "2,1", user=USER))
        )
        rig.repair(forward)
        assert await rig.finished(jammed) == "done"


@virtual
async def test_the_alarm_names_the_cells_where_a_block_has_stalled():
    async with running("o o o o o\n. o o o o", motion="block") as rig:
        rig.inject("block-stall")
        request = await rig.submit(RETRIEVE, "L4")
        await rig.until(lambda: any(each.startswith("position-unknown") for each in rig.alarms))
        message = " ".join(alarm.message for alarm in rig.alarms.values())
        for place in rig.emulator.rack.straddled:
            assert f"something unidentified at {rig.site.rack.name(place)}" in message
        assert message.count("unidentified") == 2
        rig.repair()
        assert await rig.finished(request) == "done"


@pytest.mark.parametrize("kind", ["lift-out-of-service", "lift-stuck", "lift-misaligned"])
@virtual
async def test_a_second_lift_takes_over(kind):
    lifts = [{"name": "main", "cell": [3, 1]}, {"name": "spare", "cell": [3, 3]}]
    async with running(GROUND, UPPER, lifts=lifts) as rig:
        rig.inject(kind, lift="main")
        assert await rig.finished(await rig.submit(RETRIEVE, "A")) == "done"
        assert rig.emulator.rack.lift_busy_s[1] > 0
        assert list(rig.alarms) == ["lift-fault:lift:main"]


@virtual
async def test_a_load_in_a_stuck_lift_waits_and_resumes_by_itself():
    async with running(GROUND, UPPER) as rig:
        request = await rig.submit(RETRIEVE, "A")
        await rig.until(lambda: "lift:main" in map(rig.site.rack.name, rig.emulator.rack.moving))
        await rig.until(lambda: rig.supervisor.snapshot().lifts[0].level == 2)
        rig.inject("lift-stuck", lift="main")
        assert await rig.waiting_reason(request) == "it is at lift:main: the lift is not ready"
        rig.repair()
        assert await rig.finished(request) == "done"


@virtual
async def test_a_second_port_takes_over_but_a_named_port_is_waited_for():
    async with running(FLOOR, ports=TWO_PORTS) as rig:
        rig.inject("port-blocked", port="gate")
        named, free = await rig.submit(RETRIEVE, "B", port="gate"), await rig.submit(RETRIEVE, "A")
        assert await rig.finished(free) == "done"
        assert (await rig.supervisor.request(free)).served_port == "back"
        assert "port gate is not in service" in await rig.waiting_reason(named)
        rig.repair()
        assert await rig.finished(named) == "done"


@pytest.mark.parametrize(
    ("kind", "request_kind", "load"),
    [("not-collected", RETRIEVE, "A"), ("not-delivered", STORE, "N")],
)
@virtual
async def test_a_request_that_nobody_comes_for_is_set_aside_until_a_reset(kind, request_kind, load):
    async with running("o o B .\no o o o\n. A o o") as rig:
        absent = rig.inject(kind)
        request = await rig.submit(request_kind, load, request_id="ticket 7")
        alarm = await rig.alarm("handover-timed-out:ticket 7")
        assert "`slidegrid cancel 'ticket 7'`" in alarm.remedy and absent.strikes == 2
        rig.repair()
        assert await rig.finished(await rig.submit(RETRIEVE, "B")) == "done"
        assert await rig.stands_still()
        await rig.supervisor.reset(user=USER)
        assert await rig.finished(request) == "done"
        assert rig.handed_over == ["B", load]


@virtual
async def test_a_slow_drive_is_reported_and_left_to_finish():
    async with running(ROW, timing={"x_move_s": 20.0}) as rig:
        rig.inject("slow-shuttle", place="2,1", factor=4.5)
        request = await rig.submit(RETRIEVE, "A")
        await rig.alarm("command-overdue:1:2,1")
        assert await rig.finished(request) == "done"


@virtual
async def test_an_idle_lift_gets_work_as_soon_as_it_is_back_in_service():
    """Its return alone must wake the dispatcher. The case is from openTCS."""
    async with running(GROUND, UPPER) as rig:
        await rig.supervisor.take_out_of_service("lift:main", user=USER)
        request = await rig.submit(RETRIEVE, "A")
        assert "no lift leads" in await rig.waiting_reason(request)
        assert await rig.stands_still(600)
        await rig.supervisor.return_to_service("lift:main", user=USER)
        await asyncio.sleep(0.5)
        assert rig.emulator.rack.moving
        assert await rig.finished(request) == "done"


@virtual
async def test_a_new_carrier_never_gets_the_number_of_one_that_is_still_leaving():
    # Request 2 would bring carrier 3, which is the number under A.
    ports = [{"name": "in", "cell": [1, 1]}, {"name": "out", "cell": [4, 1]}]
    async with running("o o o .\n. o o A", ports=ports, motion="parallel") as rig:
        rig.inject("not-collected", times=1)
        leaving = await rig.submit(RETRIEVE, "A")
        await rig.in_mid_move()
        assert await rig.finished(await rig.submit(STORE, "N", port="in")) == "done"
        assert rig.supervisor.locate("N").carrier != rig.supervisor.locate("A").carrier == 3
        assert await rig.finished(leaving) == "done"


@virtual
async def test_a_port_that_no_lift_leads_to_is_refused():
    ports = [{"name": "gate", "cell": [1, 1]}, {"name": "top", "cell": [1, 1], "level": 2}]
    async with running(GROUND, UPPER, ports=ports, lifts=[]) as rig:
        assert "Choose from top" in str(await refusal(rig.submit(RETRIEVE, "A", port="gate")))
