"""Frame times of the live view in headless Chromium, while many carriers slide without a pause.

python -m benchmarks.live_view [--seconds S]
"""

import argparse
import asyncio
import random
import time
from statistics import median, quantiles

import structlog

from controller.hmi.web.server import serve_web
from tests.web.browser import chromium, open_page
from tests.web.scripted import Scripted, request

# Width, height, levels, and carriers sliding on each level.
CASES = [(50, 40, 1, 100), (20, 20, 5, 20), (200, 100, 1, 100)]
MOVE_S = 0.6
FRAME_GAPS = """new Promise((resolve) => {
  const times = [];
  requestAnimationFrame(function note(now) {
    times.push(now);
    if (now - times[0] < %d) requestAnimationFrame(note);
    else resolve(times.slice(1).map((time, index) => time - times[index]));
  });
})"""


async def shuffle(control: Scripted, chance: random.Random) -> None:
    """Slide a neighbour into every escort, again and again, with ten changes a second."""
    rack = control.site.rack
    while True:
        carriers, pairs, used = control.now.carriers, [], set()
        for place in (at for at, carrier in enumerate(carriers) if not carrier):
            first = rack.first[rack.level_of[place]]
            near = [first + x for x in rack.levels[0].neighbours(place - first)]
            if free := [at for at in near if carriers[at] and at not in used]:
                pairs.append((chance.choice(free), place))
                used.add(pairs[-1][0])
        control.start_moves(pairs, MOVE_S)
        for _ in range(6):
            await asyncio.sleep(MOVE_S / 6)
            control.change()
        control.finish_moves()


async def measure(devtools: str, case: tuple[int, int, int, int], seconds: float) -> str:
    width, height, count, sliding = case
    control = Scripted(
        "tower" if count > 1 else "totes",
        levels=[{"width": width, "height": height, "count": count}],
        escorts=sliding,
    )
    chance = random.Random(1)
    carriers = list(control.now.carriers)
    for level in range(count):
        cells = slice(*control.site.rack.first[level : level + 2])
        carriers[cells] = chance.sample(carriers[cells], width * height)
    # The lift is no cell, so nothing slides into it.
    carriers[width * height * count :] = [60_000] * len(control.site.lifts)
    wanted = chance.sample(sorted(control.now.loads.values()), 50)
    control.change(carriers=tuple(carriers), queue=tuple(map(request, wanted)))
    async with serve_web(control), open_page(devtools, control.url, 1920, 1080) as page:
        traffic = asyncio.create_task(shuffle(control, chance))
        await asyncio.sleep(1)
        await page.send("Performance.enable", timeDomain="threadTicks")
        began_s = time.process_time()
        gaps = await page.evaluate(FRAME_GAPS % (seconds * 1000))
        server_s = time.process_time() - began_s
        metrics = (await page.send("Performance.getMetrics"))["metrics"]
        traffic.cancel()
    page_s = next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")
    return (
        f"| {count} × {width}×{height} | {sliding * count} | {len(gaps) / sum(gaps) * 1000:.0f} "
        f"| {median(gaps):.1f} | {quantiles(gaps, n=100)[-1]:.1f} "
        f"| {page_s / len(gaps) * 1000:.1f} | {server_s / seconds:.1%} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10.0)
    seconds = parser.parse_args().seconds
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    print("| Levels | Sliding | Frames/s | Median ms | 99% ms | Page CPU ms a frame | Server CPU |")
    print("|---|---|---|---|---|---|---|")
    with chromium() as devtools:
        for case in CASES:
            print(asyncio.run(measure(devtools, case, seconds)), flush=True)


if __name__ == "__main__":
    main()
