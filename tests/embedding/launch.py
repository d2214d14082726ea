"""Running a host program in a process of its own, so that a hang or an abort fails one test."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
# Long enough to compile every kernel on a busy machine.
TIMEOUT = 600


@contextlib.contextmanager
def started(*arguments, cwd=ROOT, **environment):
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None and hasattr(os, "killpg"):
                os.killpg(process.pid, signal.SIGKILL)  # With the workers that it started.
            process.kill()


def finished(process, timeout=TIMEOUT):
    """What it printed. It must succeed and leave standard error empty."""
    printed, complaints = process.communicate(timeout=timeout)
    assert (process.returncode, complaints) == (0, ""), complaints
    return printed


def run(*arguments, **options):
    with started(*arguments, **options) as process:
        return finished(process)
