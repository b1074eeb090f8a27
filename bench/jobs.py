"""Time whole reconstructions by fewview and by other programs, each with its defaults, and give their errors.

The peers are installed in temporary environments unless --python names one that has them.
Run it on an idle machine.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import peers

SCANS = {"mbirjax": "cone, 96³, 30 views", "svmbir": "fan, 512², 60 views"}


def rows(peer: str, given_python: str | None, program: str) -> list[str]:
    """Each peer gets an environment of its own, since they need different versions of NumPy."""
    with peers.python_with([peer], given_python) as python:
        peers.note(f"Reconstructing with fewview and {peer}")
        output = peers.run([python, "bench/whole_job.py", peer, program], {"JAX_PLATFORMS": "cpu"})
    scores = json.loads(output.splitlines()[-1])
    return [f"| {SCANS[peer]} | {name} | {s['seconds']:.1f} | {s['error']:.4f} |" for name, s in scores.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", metavar="PATH", help="an interpreter that has the peers already")
    arguments = parser.parse_args()
    peers.PINS["svmbir"] = ["svmbir==0.4.0", "numpy<2"]
    try:
        with tempfile.TemporaryDirectory() as folder:
            program = str(Path(folder, "fewview"))
            peers.run(["go", "build", "-o", program, "./cmd/fewview"])
            peers.run([program, "doctor"])  # which fetches the XLA plugin, so that no job is timed with that
            table = [row for peer in SCANS for row in rows(peer, arguments.python, program)]
    except peers.Failure as failure:
        sys.exit(str(failure))
    print("| Scan | Program | Seconds | Relative error |", "|---|---|---|---|", *table, sep="\n")


if __name__ == "__main__":
    main()
