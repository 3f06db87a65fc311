"""A worker preload: the process dies whenever it comes to test one particular station."""

import os
import signal

from dfts.analyses.breaks import Breaks

_of_record = Breaks.of_record


def _poisoned(self, record):
    if record.station == os.environ["TEST_POISON"]:
        os.kill(os.getpid(), signal.SIGKILL)
    return _of_record(self, record)


def dask_setup(worker):
    Breaks.of_record = _poisoned
