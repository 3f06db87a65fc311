"""Springs the trap that a test has set, in any Python process with this folder on its PYTHONPATH.

dfts and Zarr put every file in place by a rename, so that is where the trap lies.
"""

import contextlib
import errno
import gc
import itertools
import json
import os
import re
import signal
import time
from pathlib import Path


def take_ticket(folder):
    for number in itertools.count():
        with contextlib.suppress(FileExistsError):
            (folder / str(number)).mkdir()
            break
    return number


def spring(target):
    try:
        traps = Path(os.environ["TEST_TRAPS"])
        trap = json.loads((traps / "trap.json").read_text())
    except (KeyError, FileNotFoundError):
        return
    if not re.search(trap["pattern"], target):
        return
    folder = traps / trap["name"]
    ticket = take_ticket(folder) - trap["spare"]
    if ticket < 0 or (ticket > 0 and trap["action"] == "die"):
        return
    (folder / "sprung").touch()
    if trap["action"] == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    while trap["action"] == "hold" and not (folder / "lifted").exists():
        time.sleep(0.05)
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), target)


def trapped(rename):
    def wrapper(source, target, **options):
        spring(str(target))
        rename(source, target, **options)

    return wrapper


gc.set_threshold(50_000)  # as dfts's own processes do; imports are then a tenth quicker
os.rename, os.replace = trapped(os.rename), trapped(os.replace)
