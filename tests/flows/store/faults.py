"""Runs `pvt` with a fault at the file operations of a real run: `faults.py MODE N PLACE pvt-arguments...`.

kill      die by SIGKILL just before operation N
full      fail operation N, and every later write, as a full disk does
snapshot  copy the output into PLACE before every operation, which is what a kill there would leave
wait      stop before operation N, having created the file PLACE, until standard input closes
"""

import errno
import os
import shutil
import signal
import sys
import threading
from itertools import count
from pathlib import Path

from flows.cli import main

mode, fatal, place = sys.argv[1], int(sys.argv[2]), Path(sys.argv[3])
del sys.argv[1:4]
out = sys.argv[sys.argv.index("--out") + 1]
numbers, turn, inside = count(1), threading.Lock(), threading.local()


def watch(event, arguments):
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if not (writes or event in ("os.rename", "os.remove", "os.mkdir")) or not str(arguments[0]).startswith(out):
        return
    if getattr(inside, "busy", False):
        return
    with turn:
        inside.busy = True
        try:
            strike(next(numbers), event)
        finally:
            inside.busy = False


def strike(number, event):
    if mode == "snapshot":
        shutil.copytree(out, place / f"{number:03}")
    elif mode == "kill" and number == fatal:
        os.kill(os.getpid(), signal.SIGKILL)
    elif mode == "wait" and number == fatal:
        place.touch()
        sys.stdin.read()
    elif mode == "full" and number >= fatal and event != "os.remove":
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


sys.addaudithook(watch)
main()
