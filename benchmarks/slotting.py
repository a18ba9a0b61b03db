"""Cost, time and memory of `slidegrid slot`, run as a user runs it.

python benchmarks/slotting.py --orders FILE --bins FILE    # ica against ftb on a real history
python benchmarks/slotting.py [--xlsx] [--keep FOLDER]     # the size of the thesis's case
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import openpyxl

from controller.design.slotting.generator import Demand
from controller.files.tables import write_csv

ORDERS, MEAN_LINES, PRODUCTS, BINS, COMPARTMENTS = 28_000, 37, 2400, 1300, 20


def write_table(path, header, rows):
    if path.suffix == ".csv":
        with path.open("w", encoding="utf-8", newline="") as file:
            return write_csv(file, header, rows)
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in (header, *rows):
        sheet.append(row)
    return book.save(path)


def write_large_case(orders_path, products_path):
    """Stock follows the root of demand, as order quantities do, and fills 90% of the bins."""
    demand = Demand(PRODUCTS, 0.8, 0.6, np.random.default_rng(1))
    orders = demand.orders(ORDERS, 2 * MEAN_LINES - 1)
    names = [f"P{number:04}" for number in range(PRODUCTS)]
    lines = zip(orders.order_of_line.tolist(), (names[p] for p in orders.products), strict=True)
    write_table(orders_path, ["order", "product"], lines)
    weights = np.sqrt(orders.frequencies(PRODUCTS))
    needs = np.maximum(1, np.rint(weights / weights.sum() * 0.9 * BINS * COMPARTMENTS)).astype(int)
    write_table(products_path, ["product", "compartments"], zip(names, needs.tolist(), strict=True))


def slot(*words):
    """The command's report, with its wall seconds, CPU seconds and peak megabytes."""
    command = [sys.executable, "-m", "controller.cli", "slot", *map(str, words), "--json"]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        printed = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    wall_s = time.perf_counter() - started
    return json.loads(printed), wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def compare(name, policies, *words):
    turnover_s = slot(*words, "--policy", "ftb", "--hold-back", 0)[0]["cost_s"]
    for policy in policies:
        report, wall_s, cpu_s, peak_mb = slot(*words, "--policy", policy)
        held = report["held_back"]["policies"]
        fresh = held[policy]["held_back_mean_s"] / held["ftb"]["held_back_mean_s"]
        print(
            f"| {name} | {policy} | {report['cost_s'] / turnover_s:.4f} | {fresh:.4f} "
            f"| {wall_s:.0f} | {cpu_s:.0f} | {peak_mb:.0f} |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=Path)
    parser.add_argument("--bins", type=Path)
    parser.add_argument("--xlsx", action="store_true", help="Write the orders as a workbook.")
    parser.add_argument("--keep", type=Path, help="Leave the files in this folder.")
    options = parser.parse_args()
    print("| Case | Policy | Cost against ftb | Held back | Wall s | CPU s | Peak MB |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        out = ["--out", folder / "slots.csv"]
        if options.orders:
            compare(options.orders.name, ["ica"], options.orders, "--bins", options.bins, *out)
            return
        orders = folder / ("orders.xlsx" if options.xlsx else "orders.csv")
        write_large_case(orders, folder / "products.csv")
        pods = ["--model", "robot-one-side", "--bin-count", BINS, "--compartments", COMPARTMENTS]
        words = [orders, *pods, "--zone", 0.2, *out]
        compare("one compartment each", ["ica"], *words)
        compare("with stock", ["ica", "cda"], *words, "--products", folder / "products.csv")


if __name__ == "__main__":
    main()
