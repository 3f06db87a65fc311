"""Importing this loads the libraries that a job needs, in the client and in the fork server."""

import gc
from importlib import import_module

gc.disable()  # imports make many objects and no garbage
try:
    import_module("distributed")
    import_module("dfts.job")
finally:
    gc.freeze()
    gc.enable()
gc.set_threshold(50_000)  # matplotlib and numba are imported later
