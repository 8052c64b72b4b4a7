"""Run code in a fresh interpreter, whose peak memory is then its own."""

import subprocess
import sys

import pytest

# VmHWM starts afresh with each program; getrusage inherits the parent's peak.
PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")


def python(code, directory, **keywords):
    code = f"import extmem, random, sys\n{code}"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=directory, capture_output=True, **keywords
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.split()
