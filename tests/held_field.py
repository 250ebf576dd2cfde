"""A linear field that holds a job halfway, so that a test finds it there on any machine, under any load.

A worker that starts while the file named by HOLD is there saves its first 1000 steps. After 1000 more it
waits until the job has been asked to stop.
"""

import inspect
import os
import threading
import time
from pathlib import Path

from ensemble.run import worker

KEYS = ["field=custom", f"field.function={__file__}:ramp", "field.update_every=1000"]


def ramp(x, y, step):
    frame, thread = inspect.currentframe(), vars(threading.current_thread())
    while frame and frame.f_code is not worker.simulate_task.__code__:
        frame = frame.f_back
    if frame and thread.setdefault("is_held", Path(os.environ.get("HOLD", "/no/file")).exists()):
        simulated = step - max(frame.f_locals["segment"].after, 0)
        if simulated == 1000:
            time.sleep(worker._BLOCK_SECONDS)
        elif simulated == 2000:
            frame.f_locals["stop"].wait(3600)
    return x
