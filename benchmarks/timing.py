"""Clocks and tables that the benchmarks share. It imports nothing heavy, so that scale.py stays small in memory."""

import argparse
import os
import platform
import statistics
import time
from dataclasses import dataclass

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Seconds:
    wall: float
    cpu: float

    @classmethod
    def median(cls, runs):
        return cls(statistics.median(run.wall for run in runs), statistics.median(run.cpu for run in runs))

    def on(self, clock):
        return getattr(self, clock)

    def cells(self):
        return [figure(self.wall), figure(self.cpu)]


def once(work):
    """The result of one call, and its time."""
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    return result, Seconds(time.perf_counter() - wall, time.process_time() - cpu)


def repeated(work, budget):
    """Call until `budget` seconds of CPU are spent: the last result, and the median time."""
    runs = []
    while not runs or sum(run.cpu for run in runs) < budget:
        result, seconds = once(work)
        runs.append(seconds)
    return result, Seconds.median(runs)


def command_line(description, parts):
    """A parser that takes some of `parts` by name, and the clock to judge by."""

    def part(name):
        if name not in parts:
            raise argparse.ArgumentTypeError(f"choose among {', '.join(parts)}")
        return name

    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", type=part, help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--clock", choices=("wall", "cpu"), default="wall", help="cpu is steadier on a busy machine")
    return parser


def figure(value):
    """Three significant digits, or a whole number."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def verdict(met):
    return "met" if met else "NOT MET"


def print_machine(clock):
    print(
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}. "
        f"Ratios and targets are in {'CPU' if clock == 'cpu' else 'wall'} time."
    )


def print_table(header, rows):
    """A Markdown table, each row as soon as it is measured. Short rows are filled with empty cells."""
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join([*row, *[''] * (len(header) - len(row))])} |", flush=True)
