"""Runs the fewview program that is installed with this package."""

from __future__ import annotations

import codecs
import contextlib
import errno
import json
import os
import signal
import subprocess
import sys
import tempfile
import tty
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ._errors import FewviewError, InputError, warn

PROGRAM = Path(__file__).parent / "bin" / "fewview"
PLUGIN = Path("xla_plugins", "xla_cpu_pjrt", "xla_cpu_pjrt.so")
EXIT_BAD_INPUT = 2
SECONDS_TO_STOP = 10


def environment() -> dict[str, str]:
    """Point the program at the installed XLA plugin, so that it downloads none."""
    variables = dict(os.environ)
    if not variables.get("FEWVIEW_PLUGIN"):
        places = [Path(folder, PLUGIN) for folder in [str(Path(__file__).parent.parent), *sys.path]]
        # If it is missing, the program says so only when a job needs it.
        variables["FEWVIEW_PLUGIN"] = str(next(filter(Path.is_file, places), places[0]).absolute())
    return variables


def main() -> None:
    """Become the program. This is the ``fewview`` command."""
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    os.execve(PROGRAM, ["fewview", *sys.argv[1:]], environment())


def run(arguments: Sequence[str], progress: bool) -> dict[str, Any]:
    """Run a command, and return the JSON that it prints."""
    reader, writer = _channel(bar=progress and _is_interactive())
    with tempfile.TemporaryFile() as output, os.fdopen(reader, "rb", buffering=0) as messages:
        try:
            process = subprocess.Popen(
                [PROGRAM, *arguments, "--json"],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=writer,
                env=environment(),
            )
        finally:
            os.close(writer)
        try:
            lines = _follow(messages.fileno(), progress)
            status = process.wait()
        except BaseException:
            _stop(process)
            raise
        if status != 0:
            raise _failure(status, lines)
        output.seek(0)
        figures: dict[str, Any] = json.load(output)
        return figures


def _is_interactive() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _channel(bar: bool) -> tuple[int, int]:
    """Open the two ends of the program's standard error. It draws a bar only on a terminal."""
    if bar:
        with contextlib.suppress(OSError):  # some containers have no terminals
            reader, writer = os.openpty()
            tty.setraw(writer)
            return reader, writer
    return os.pipe()


def _pieces(descriptor: int) -> Iterator[str]:
    """Yield each line as it comes, with its end. Each drawing of a bar ends with a carriage return."""
    decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
    pending = ""
    while True:
        try:
            data = os.read(descriptor, 1 << 16)
        except OSError as error:
            if error.errno != errno.EIO:  # which is how a terminal says that the program has gone
                raise
            data = b""
        pending += decoder.decode(data, final=not data)
        end = max(pending.rfind("\n"), pending.rfind("\r")) + 1 if data else len(pending)
        yield from pending[:end].splitlines(keepends=True)
        pending = pending[end:]
        if not data:
            return


def _follow(descriptor: int, progress: bool) -> list[str]:
    """Pass on the program's progress and warnings until it ends, and return its lines."""
    lines = []
    failed = False
    for piece in _pieces(descriptor):
        if not piece.endswith("\r"):
            lines.append(piece.rstrip("\n"))
        failed = failed or piece.startswith("fewview: ")
        if piece.startswith("warning: "):
            warn(piece.removeprefix("warning: ").strip())
        elif progress and not failed:
            print(piece, end="", file=sys.stderr, flush=True)
    return lines


def _stop(process: subprocess.Popen[bytes]) -> None:
    """Let the program save its work and end, and kill it if it does not."""
    try:
        # Ctrl-C at a terminal reaches the program too, and a second signal would cut its cleaning short.
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(0.5)
        process.send_signal(signal.SIGINT)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(SECONDS_TO_STOP)
    finally:
        process.kill()
        process.wait()


def _failure(status: int, lines: list[str]) -> FewviewError:
    for index, line in enumerate(lines):
        if line.startswith("fewview: "):
            message = "\n".join(lines[index:]).removeprefix("fewview: ")
            return InputError(message) if status == EXIT_BAD_INPUT else FewviewError(message)
    if status == -signal.SIGKILL:
        return FewviewError("the program was killed, perhaps for lack of memory; set memory_limit")
    ending = f"signal {-status}" if status < 0 else f"status {status}"
    return FewviewError("\n".join([f"the program ended with {ending}", *lines[-100:]]))
