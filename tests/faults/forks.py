"""Starts Python programs as forks of itself, so that the libraries are imported only once.

It takes a request a line, and ends with its input. Each program is a real process in a session of
its own. Its parent says its id, waits for it, and leaves its exit status in a file.
"""

import gc
import json
import os
import runpy
import signal
import sys
from importlib import import_module
from pathlib import Path

import dask.config

PRELOADED = ("distributed", "dfts.job", "dfts.cli.app", "dfts.report.page.html", "scipy.stats")


def serve():
    """Returns a request in each new process, and None in this one."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # nobody waits for the parents
    for line in sys.stdin:
        if os.fork():
            continue
        request = json.loads(line)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        if not (child := os.fork()):
            return request
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        Path(request["status"]).write_text(str(status))
        os._exit(0)
    return None


def become(words, folder, environment, log, status):
    """As `python` would run these words: -m and a module, or a script, with the arguments."""
    os.setsid()
    print(os.getpid(), flush=True)
    with Path(os.devnull).open() as nothing, Path(log).open("a") as output:
        for stream, number in [(nothing, 0), (output, 1), (output, 2)]:
            os.dup2(stream.fileno(), number)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    dask.config.refresh(paths=[path for path in [environment.get("DASK_CONFIG")] if path])
    # Test runners may be started with Ctrl-C ignored, which their children would inherit.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if words[0] == "-m":
        sys.argv = words[1:]
        runpy.run_module(words[1], run_name="__main__", alter_sys=True)
    else:
        sys.argv = words
        sys.path.insert(0, str(Path(words[0]).parent))
        runpy.run_path(words[0], run_name="__main__")


if __name__ == "__main__":
    for name in PRELOADED:
        import_module(name)
    gc.freeze()
    if request := serve():
        become(**request)
