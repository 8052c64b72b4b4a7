"""Run the command line as a user does."""

import os
import pty
import subprocess
import sys
from contextlib import suppress

COMMAND = [sys.executable, "-m", "extmem"]


def run(*arguments, status=0, stdin=b"", **keywords):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], input=stdin, capture_output=True, **keywords
    )
    assert done.returncode == status, done.stderr
    return done


def on_terminal(*arguments):
    """All that a terminal is sent."""
    ours, theirs = pty.openpty()
    environment = {**os.environ, "NO_COLOR": "1", "TERM": "xterm", "COLUMNS": "100"}
    command = [*COMMAND, *map(str, arguments)]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment):
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # Linux ends a terminal's stream with EIO
            while chunk := os.read(ours, 1 << 16):
                shown += chunk
    os.close(ours)
    return shown
