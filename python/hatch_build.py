"""Builds the Go program into the wheel, and takes the wheel's version from Git."""

from __future__ import annotations

import os
import platform
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.metadata.plugin.interface import MetadataHookInterface


def version_of(root: str) -> str:
    """Return the version of a tag such as v1.2.0, with the commit added for a build that is not tagged."""
    try:
        command = ["git", "describe", "--tags", "--match=v[0-9]*", "--always", "--dirty"]
        described = subprocess.run(command, cwd=root, check=True, capture_output=True, text=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return "0+unknown"
    tagged = re.fullmatch(r"v([0-9]+(?:\.[0-9]+)*)(?:-(.+))?", described)
    release, rest = tagged.groups() if tagged else ("0", "g" + described)
    return release + "+" + re.sub(r"\W+", ".", rest) if rest else release


class Version(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        metadata["version"] = version_of(self.root)


class Program(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if sys.platform != "linux":
            raise RuntimeError("fewview runs on Linux; on Windows, use WSL")
        self.staging = tempfile.TemporaryDirectory()
        staging = Path(self.staging.name)
        # An editable install runs the package where it is, so the program must be there too.
        program = Path(self.root, "python/fewview/bin/fewview") if version == "editable" else staging / "fewview"
        self.script("build-portable", program, self.metadata.version)
        if version != "editable":
            self.script("collect-licenses", staging / "licenses")
            build_data["force_include"][str(program)] = "fewview/bin/fewview"
            build_data["force_include"][str(staging / "licenses")] = "fewview/licenses"
        build_data["pure_python"] = False
        build_data["tag"] = f"py3-none-manylinux_2_28_{platform.machine()}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.staging.cleanup()

    def script(self, name: str, *arguments: str | Path) -> None:
        environment = {**os.environ, "PYTHON": sys.executable}
        subprocess.run(["bash", Path(self.root, "scripts", name), *arguments], check=True, env=environment)
