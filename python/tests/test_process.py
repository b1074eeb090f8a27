import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fewview

COMMAND = Path(sys.executable).parent / "fewview"


def test_the_command_is_installed_and_uses_the_installed_plugin(part, tmp_path):
    assert fewview.__version__ in subprocess.run([COMMAND, "--version"], capture_output=True, text=True).stdout
    # With an empty home and no pip on the path, no other plugin is to be had.
    job = [COMMAND, "reconstruct", part.scan(15).save(tmp_path), "--lambda=0.01", "-o", tmp_path / "v.npy"]
    subprocess.run(job, check=True)
    assert part.error(np.load(tmp_path / "v.npy")) < 0.15
    assert subprocess.run([COMMAND, "fdk", "nowhere", "-o", "v.tif"], capture_output=True).returncode == 2


@pytest.mark.parametrize("send", [os.kill, os.killpg], ids=["to Python alone", "from a terminal"])
def test_progress_shows_and_ctrl_c_stops_the_job(part, tmp_path, send):
    script = (
        "import signal, sys, fewview\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "sys.modules['ipykernel'] = sys\n"
        "try:\n"
        "    fewview.reconstruct(sys.argv[1], lambda_=0.01, size=512, settings={'solver.iterations': 3000})\n"
        "except KeyboardInterrupt:\n"
        "    sys.exit(7)\n"
    )
    command = [sys.executable, "-c", script, part.scan(15).save(tmp_path)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as python:
        try:
            shown = b""
            while not re.search(rb"\d+% \|", shown):
                more = python.stderr.read1()
                assert more, shown
                shown += more
            send(python.pid, signal.SIGINT)
            python.communicate(timeout=60)
            assert python.returncode == 7
            with pytest.raises(ProcessLookupError):
                os.killpg(python.pid, 0)
        finally:
            if python.poll() is None:
                os.killpg(python.pid, signal.SIGKILL)


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "using" / "python.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples:
        exec(example, names)
    assert names["result"].volume[0, 48, 48] == pytest.approx(0.05, rel=0.05)
    assert names["check"].relative_error < names["check"].fdk_relative_error
    assert (tmp_path / "part.mha").exists()
    assert names["slices"].volume[0, 48, 48] == pytest.approx(0.05, rel=0.05)
