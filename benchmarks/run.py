"""Make a synthetic landscape, time every case on it, and print the tables of docs/performance.md.

Each case is a whole process. It needs Linux or macOS, an idle machine, 6 GB of memory for the
NumPy script, and 10 GB of disk; with --billion, 50 GB.
"""

import argparse
import compileall
import os
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from cases import CASES, HERE, RATIOS

WORKERS = 2
WARM_SIDE = 2100  # large enough for every kernel to be compiled
TENFOLD = ", ten times the cells"
LANDCARBON = (sys.executable, "-m", "landcarbon")


class Timing(NamedTuple):
    seconds: float
    cpu_s: float
    peak_mb: float
    output_mb: float
    printed: str


def once(command, folder, environment=None):
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=output, stderr=errors
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        output.seek(0)
        errors.seek(0)
        if status:
            sys.exit(f"{command} failed:\n{errors.read()}")
        peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        written_mb = megabytes(*folder.glob("out/**/*.tif"))
        return Timing(seconds, usage.ru_utime + usage.ru_stime, peak_mb, written_mb, output.read())


def megabytes(*paths):
    return sum(path.stat().st_size for path in paths) / 1e6


class Bench:
    def __init__(self, options):
        self.options, self.timings, self.floors_s, self.sizes = options, defaultdict(list), {}, {}

    def wants(self, name):
        only, skipped = self.options.only or [""], self.options.skip or []
        return any(text in name for text in only) and not any(text in name for text in skipped)

    def command(self, case):
        """None for a peer that is not installed."""
        words = shlex.split(case.words)
        if case.program:
            program = self.options.invest if case.program[0] == "INVEST" else case.program[0]
            found = program and shutil.which(program)
            return found and [Path(found).absolute(), *case.program[1:], *words]
        workers = [] if "--workers" in words or "--years" in words else ["--workers", str(WORKERS)]
        return [*LANDCARBON, *words, *workers, "-o", "out", "--no-report"]

    def landscape(self, side, cases):
        folder = self.options.folder.resolve() / str(side)
        parts = dict.fromkeys(part for case in cases for part in case.parts.split())
        if not all((folder / f"{part}.done").exists() for part in parts):
            maker = [sys.executable, HERE / "landscape.py", folder, str(side), *parts]
            subprocess.run(maker, check=True)
        return folder

    def run(self, command, folder, environment=None):
        shutil.rmtree(folder / "out", ignore_errors=True)
        (folder / "out").mkdir(parents=True)
        os.sync()  # so that the last case's writes do not slow this one
        return once(command, folder, environment)

    def time(self, name, command, folder, environment=None):
        self.timings[name].append(timing := self.run(command, folder, environment))
        print(f"{name}: {timing.seconds:.2f} s, {timing.peak_mb:.0f} MB", file=sys.stderr)

    def examine(self, name, case, folder):
        """The floor and the sizes of the output that is in the folder."""
        if case.has_floor and not self.options.no_floor:
            inputs = [w.partition("|")[0] for w in shlex.split(case.words) if ".tif" in w]
            floor = [sys.executable, HERE / "floor.py", "out", *(inputs or ["dem.tif", "age.tif"])]
            self.floors_s[name] = float(once(floor, folder).printed) / WORKERS
        if case.sized_map and not self.options.no_sizes:
            ours, theirs = folder / f"out/{case.sized_map}.tif", folder / "out/gdal.cog"
            once([sys.executable, HERE / "gdal_cog.py", ours, theirs], folder)
            self.sizes[f"{name}: {case.sized_map}"] = megabytes(ours), megabytes(theirs)

    def measure(self):
        options = self.options
        cases = {name: case for name, case in CASES.items() if self.wants(name)}
        for name in [name for name, case in cases.items() if not self.command(case)]:
            print(f"{name} is left out, since it was not found.", file=sys.stderr)
            del cases[name]
        folder = self.landscape(options.side, cases.values())
        small = self.landscape(WARM_SIDE, cases.values())
        if not options.warm:
            compileall.compile_dir(HERE.parent / "landcarbon", quiet=1)  # as an install does
            for case in cases.values():
                if case.has_floor or "polygons" in case.parts or "warped" in case.parts:
                    self.run(self.command(case), small)
        if options.prepare:
            return
        # In rounds, so that a slow spell of the machine falls on both sides of a ratio.
        for done in range(options.rounds):
            for name, case in cases.items():
                self.time(name, self.command(case), folder)
                if not done:
                    self.examine(name, case, folder)
            self.small_jobs(folder)
        shutil.rmtree(folder / "out", ignore_errors=True)
        if options.billion:
            cases = {name: case for name, case in cases.items() if case.at_a_billion}
            folder = self.landscape(round(options.side * 10**0.5), cases.values())
            for name, case in cases.items():
                self.time(name + TENFOLD, self.command(case), folder)
            shutil.rmtree(folder / "out", ignore_errors=True)

    def small_jobs(self, folder):
        demo = [*LANDCARBON, "demo", "-o", "out"]
        if self.wants("--help"):
            self.time("--help", [*LANDCARBON, "--help"], folder)
        if self.wants("demo"):
            with tempfile.TemporaryDirectory() as empty:
                environment = os.environ | {"NUMBA_CACHE_DIR": empty}
                self.time("demo, first run", demo, folder, environment)
                self.time("demo", demo, folder, environment)

    def print_tables(self):
        median = {
            name: statistics.median(timing.seconds for timing in timings)
            for name, timings in self.timings.items()
        }
        print("| Case | Seconds | CPU seconds | Peak MB | Maps, MB | Floor | Over the floor |")
        print("|---|--:|--:|--:|--:|--:|--:|")
        for name, timings in self.timings.items():
            seconds, cpu_s, peaks_mb, outputs_mb, _ = zip(*timings, strict=True)
            span = f" ({min(seconds):.1f}–{max(seconds):.1f})" if len(seconds) > 1 else ""
            floor_s = self.floors_s.get(name)
            floor = f"{floor_s:.1f} | {median[name] / floor_s:.1f}" if floor_s else " | "
            print(
                f"| {name} | {median[name]:.1f}{span} | {statistics.median(cpu_s):.1f} | "
                f"{max(peaks_mb):,.0f} | {outputs_mb[0]:,.0f} | {floor} |"
            )
        print("\n| Ratio of times | Measured | Target |\n|---|--:|--:|")
        for over, under, target in RATIOS:
            if {over, *under} <= set(median):
                ratio = median[over] / sum(median[name] for name in under)
                print(f"| {over} / {' + '.join(under)} | {ratio:.2f} | {target} |")
        print("\n| Map | Ours, MB | GDAL's COG, MB |\n|---|--:|--:|")
        for name, (ours_mb, theirs_mb) in self.sizes.items():
            print(f"| {name} | {ours_mb:,.0f} | {theirs_mb:,.0f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    cache = Path(tempfile.gettempdir()) / "landcarbon-benchmark"
    add("--folder", type=Path, default=cache, help=f"where the inputs are kept (default {cache})")
    add("--side", type=int, default=10_000, help="cells along a side")
    add("--rounds", type=int, default=1)
    add("--only", action="append", metavar="TEXT", help="cases with this in their name")
    add("--skip", action="append", metavar="TEXT", help="not those with this")
    add("--billion", action="store_true", help="also run four cases on ten times the cells")
    add("--invest", metavar="PYTHON", help="the Python of an InVEST environment")
    add("--prepare", action="store_true", help="only make the inputs and compile the kernels")
    add("--warm", action="store_true", help="the kernels are compiled already")
    add("--no-floor", action="store_true", help="do not measure the floors")
    add("--no-sizes", action="store_true", help="do not make GDAL's COGs")
    bench = Bench(parser.parse_args())
    try:
        bench.measure()
    finally:  # a case that fails does not cost the others' figures
        if bench.timings:
            bench.print_tables()


if __name__ == "__main__":
    main()
