"""Cost, time and memory of the planner `auto`.

python benchmarks/planning.py sets FILE...    # JSON Lines of {"problem", "reference": {"cost"}}
python benchmarks/planning.py fresh [--seed N]    # new draws, against an exhaustive search
python benchmarks/planning.py scale
"""

import argparse
import json
import random
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import controller
from controller.planning.planners import plan, warm_up
from controller.planning.problem import Budget, NoPlanError, Problem, Wanted
from controller.planning.rules import replay

# Side, loads, escorts, blocked cells and motion.
FRESH = [
    (12, 2, 1, 0, "single"),
    (8, 3, 1, 0, "single"),
    (10, 1, 3, 0, "single"),
    (8, 2, 2, 0, "single"),
    (8, 2, 2, 4, "single"),
    (6, 1, 2, 0, "parallel"),
    (6, 1, 2, 0, "block"),
]
SCALE = [
    (50, 20, 50, 0, "single"),
    (50, 20, 50, 0, "parallel"),
    (50, 20, 50, 0, "block"),
    (158, 20, 50, 0, "single"),
    (158, 20, 50, 0, "block"),
    (100, 3, 1, 0, "single"),
    (316, 3, 1, 0, "single"),
]
PROOF = Budget(seconds=None, work=10**9)


def draw(case, chance):
    side, loads, escorts, blocked, motion = case
    port = (chance.randint(1, side), 1)
    cells = [(x, y) for x in range(1, side + 1) for y in range(1, side + 1) if (x, y) != port]
    chosen = chance.sample(cells, loads + escorts + blocked)
    wanted = tuple(Wanted(cell, (port,)) for cell in chosen[:loads])
    empty, walls = chosen[loads : loads + escorts], chosen[loads + escorts :]
    return Problem(side, side, frozenset(empty), wanted, frozenset(walls), motion)


def title(case):
    return "{0}×{0}, {1} loads, {2} escorts, {3} blocked, {4}".format(*case)


def sets(options):
    for path in options.files:
        cases = [json.loads(line) for line in path.read_text().splitlines()]
        cases = [case for case in cases if case["reference"]["cost"] is not None]
        answers = [controller.plan(case["problem"], planner=options.planner) for case in cases]
        ratios = [
            f"{key} ratio {sum(each[key] for each in answers) / theirs:.4f}"
            for key in ("cost", "moves")
            if (theirs := sum(case["reference"].get(key, 0) for case in cases))
        ]
        seconds = [each["seconds"] for each in answers]
        print(
            f"{path.stem}: {', '.join(ratios)},",
            f"{sum(each['optimal'] for each in answers)} of {len(cases)} proven,",
            f"mean {sum(seconds) / len(cases):.2f} s, slowest {max(seconds):.2f} s",
            flush=True,
        )


def fresh(options):
    warm_up("single")
    for case in FRESH:
        chance, ours, least, proven = random.Random(f"{options.seed} {case}"), 0, 0, 0
        for _ in range(options.draws):
            problem = draw(case, chance)
            try:
                found = plan(problem)
            except NoPlanError:
                continue
            best = found if found.optimal else plan(problem, budget=PROOF)
            if best.optimal:
                proven += 1
                ours += replay(problem, found.steps).cost
                least += replay(problem, best.steps).cost
        print(f"{title(case)}: {ours} against {least} on {proven} with a proof", flush=True)


def measure_scale(case, seed):
    warm_up("single")
    problem = draw(case, random.Random(seed))
    began_s = time.perf_counter()
    found = plan(problem)
    taken_s = time.perf_counter() - began_s
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    costs = [replay(problem, each.steps).cost for each in (found, plan(problem, "joining"))]
    return f"{title(case)}: cost {costs[0]} (joining {costs[1]}), {taken_s:.2f} s, {peak_mb:.0f} MB"


def scale(options):
    for case in SCALE:
        # A process for each, so that the peak is its own.
        with ProcessPoolExecutor(1) as pool:
            print(pool.submit(measure_scale, case, options.seed).result(), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("measure", choices=["sets", "fresh", "scale"])
    parser.add_argument("files", type=Path, nargs="*")
    parser.add_argument("--planner", default="auto", help="for sets")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--draws", type=int, default=20)
    options = parser.parse_args()
    {"sets": sets, "fresh": fresh, "scale": scale}[options.measure](options)


if __name__ == "__main__":
    main()
