"""Time fewview beside the other CT projectors that run on a CPU, and print one table.

The peers are installed in a temporary environment (Python 3.11 or later, a few GB)
unless --python names one that has them. Run it on an idle machine.
"""

import argparse
import contextlib
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent

PINS = {
    "rtk": ["itk-rtk==2.7.0.post1", "itk==5.4.7"],
    "mbirjax": ["mbirjax==0.7.3", "jax==0.10.1", "jaxlib==0.10.1"],
    "astra": ["astra-toolbox==2.5.0"],
}

# The names of the Go benchmarks, and what the table calls them.
SCANS = {
    "volume256": "cone, 256³",
    "volume512": "cone, 512³",
    "fan512": "fan, 512²",
    "fan512uneven": "fan, 512², uneven angles",
    "fan1400": "fan, 1400²",
    "fan1400uneven": "fan, 1400², uneven angles",
    "slab1400x2": "cone, 1400² × 2",
}
PROJECTOR, SOLVER = "./customops/projector", "./pipeline/solver"
REPEATS = 3

Timings = dict[str, dict[str, float]]  # seconds, by scan and then by projector


class Ours(NamedTuple):
    """fewview's figures, by scan."""

    pair: dict[str, float]
    step: dict[str, float]
    speedup: dict[str, float]  # of two threads over one
    ceiling: dict[str, float]  # of two unrelated pairs at once over one after the other


class Failure(Exception):
    """A command that could not run or that failed."""


def run(command: list[str], environment: dict[str, str] | None = None) -> str:
    """Run a command at the repository's root, and return what it printed."""
    try:
        done = subprocess.run(
            command, cwd=ROOT, env=os.environ | (environment or {}), capture_output=True, encoding="utf-8", errors="replace"
        )
    except OSError as error:
        raise Failure(f"cannot run {command[0]}: {error.strerror}") from error
    if done.returncode != 0:
        raise Failure(f"{' '.join(command)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def benchmark(package: str, name: str, scans: list[str], *options: str) -> Callable[[str], dict[str, float]]:
    """Run a Go benchmark. The result gives each scan's least figure in a unit, such as ns/op."""
    note(f"Timing fewview's {name}")
    output = run(["go", "test", "-run", "^$", "-bench", f"^{name}$/^({'|'.join(scans)})$", *options, package])

    def least(scan: str, unit: str) -> float:
        found = re.findall(rf"^{name}/{scan}(?:-\d+)?\s.*?([\d.]+) {unit}", output, re.MULTILINE)
        if not found:
            raise Failure(f"{package} has no {name}/{scan}:\n{output}")
        return min(map(float, found))

    return lambda unit: {scan: least(scan, unit) for scan in scans}


def time_ours() -> Ours:
    def seconds(package: str, name: str, scans: list[str]) -> dict[str, float]:
        return {scan: ns / 1e9 for scan, ns in benchmark(package, name, scans, f"-count={REPEATS}")("ns/op").items()}

    pair, step = seconds(PROJECTOR, "BenchmarkPair", list(SCANS)), seconds(SOLVER, "BenchmarkStep", ["volume256", "volume512"])
    threads = benchmark(PROJECTOR, "BenchmarkThreads", ["volume256", "fan512", "fan1400", "slab1400x2"], "-benchtime=8s")
    return Ours(pair, step, threads("speedup"), threads("ceiling"))


@contextlib.contextmanager
def python_with(peers: list[str], given: str | None) -> Iterator[str]:
    """An interpreter that has the peers: the given one, or one that lasts as long as the block."""
    if given:
        yield os.path.abspath(shutil.which(given) or given)
        return
    with tempfile.TemporaryDirectory(prefix="fewview-peers-") as folder:
        pins = [pin for peer in peers for pin in PINS[peer]]
        note(f"Installing {' '.join(pins)}")
        python = str(Path(folder, "bin", "python"))
        run([sys.executable, "-m", "venv", folder])
        run([python, "-m", "pip", "install", "--no-input", *pins])
        yield python


def time_peers(peers: list[str], python: str) -> Timings:
    timings: Timings = {scan: {} for scan in SCANS}
    for peer in peers:
        note(f"Timing {peer}")
        # A process each, so that one's thread pool cannot disturb the next.
        output = run([python, "bench/time_peer.py", peer], {"JAX_PLATFORMS": "cpu"})
        for scan, seconds in json.loads(output.splitlines()[-1]).items():
            timings[scan] |= seconds
    return timings


def table(ours: Ours, theirs: Timings) -> str:
    """A Markdown table of every timing, as a multiple of our pair's and of our step's."""
    rows = [["Scan, 60 views", "Work", "Seconds", "÷ our pair", "÷ our step"]]
    for scan, title in SCANS.items():
        pair, step = ours.pair[scan], ours.step.get(scan)
        work = {"fewview, pair": pair}
        if step:
            work["fewview, whole FISTA step"] = step
        for name, seconds in (work | theirs[scan.removesuffix("uneven")]).items():
            rows.append([title, name, f"{seconds:.3g}", f"{seconds / pair:.2f}", f"{seconds / step:.2f}" if step else ""])
    widths = [max(map(len, column)) for column in zip(*rows)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows)


def processor() -> str:
    with contextlib.suppress(OSError):
        if found := re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            return found[1]
    return platform.machine()


def peer_list(text: str) -> list[str]:
    peers = list(dict.fromkeys(name.strip().lower() for name in text.split(",")))
    for peer in peers:
        if peer not in PINS:
            raise argparse.ArgumentTypeError(f"{peer!r} is not one of {', '.join(PINS)}")
    return peers


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=peer_list, default=list(PINS), help=f"which to time (default: {','.join(PINS)})")
    parser.add_argument("--python", metavar="PATH", help="an interpreter that has the peers already")
    arguments = parser.parse_args()
    threads = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        with python_with(arguments.peers, arguments.python) as python:
            theirs = time_peers(arguments.peers, python)
        ours = time_ours()
    except Failure as failure:
        sys.exit(str(failure))
    print(f"{processor()}, {threads} threads. A pair is one forward and one back projection; a peer's row is its pair.\n")
    print(table(ours, theirs), end="\n\n")
    for scan, speedup in ours.speedup.items():
        print(f"{SCANS[scan]}: two threads are {speedup:.2f} times as fast as one; the machine's ceiling is {ours.ceiling[scan]:.2f}")


if __name__ == "__main__":
    main()
