"""Time whole reconstructions by fewview and by other programs, each with its defaults, and give their errors.

The peers are installed in a temporary environment unless --python names one that has them.
Run it on an idle machine.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import peers

SCANS = {"mbirjax": "cone, 128³, 30 views", "svmbir": "fan, 512², 60 views"}


def rows(python: str, program: str) -> list[str]:
    found = []
    for peer, scan in SCANS.items():
        peers.note(f"Reconstructing with fewview and {peer}")
        output = peers.run([python, "bench/whole_job.py", peer, program], {"JAX_PLATFORMS": "cpu"})
        for name, figures in json.loads(output.splitlines()[-1]).items():
            found.append(f"| {scan} | {name} | {figures['seconds']:.1f} | {figures['error']:.4f} |")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", metavar="PATH", help="an interpreter that has the peers already")
    arguments = parser.parse_args()
    peers.PINS["svmbir"] = ["svmbir==0.4.0"]
    try:
        with tempfile.TemporaryDirectory() as folder, peers.python_with(list(SCANS), arguments.python) as python:
            program = str(Path(folder, "fewview"))
            peers.run(["go", "build", "-o", program, "./cmd/fewview"])
            peers.run([program, "doctor"])  # which fetches the XLA plugin, so that no job is timed with that
            table = rows(python, program)
    except peers.Failure as failure:
        sys.exit(str(failure))
    print("| Scan | Program | Seconds | Relative error |", "|---|---|---|---|", *table, sep="\n")


if __name__ == "__main__":
    main()
