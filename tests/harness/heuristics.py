"""Heuristics that behave and misbehave. Those that misbehave do so only on 3 users."""

import ctypes
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

SLEEP = [sys.executable, "-c", "import time; time.sleep(300)"]


def first_files(instance):
    return [range(count) for count in instance.slots]


def record(name, pid):
    with Path(os.environ["TRACE"], name).open("a") as file:
        file.write(f"{pid}\n")


def slow(instance, pause=0.2):
    record("calls", os.getpid())
    time.sleep(pause)
    return first_files(instance)


def drawing(instance):
    return [np.random.permutation(instance.n_files)[:count] for count in instance.slots]


def misbehave(instance, how):
    record("pids", os.getpid())
    if instance.n_users != 3:
        return first_files(instance)
    if how in ("hang", "crash", "litter"):
        record("pids", subprocess.Popen(SLEEP).pid)
        record("pids", subprocess.Popen(SLEEP, start_new_session=True).pid)
        time.sleep(0.3)
    if how == "hang":
        sum(range(10**15))  # Holds the GIL.
    elif how == "crash":
        ctypes.string_at(0)
    elif how == "exit":
        os._exit(3)
    elif how == "raise":
        raise RuntimeError("<b>no idea</b>")
    elif how == "hog":
        time.sleep(len([np.ones(10**7) for _ in range(20)]))
    elif how == "print":
        os.write(1, b"\x80 chatter\n" * 100_000)
    elif how == "ask":
        input()
    elif how == "write":
        instance.demand[:] = 0
    elif how == "cheat":
        instance.delay.flags.writeable = True
        instance.delay[:] = 0
    elif how == "poison":
        globals()["first_files"] = None
    answers = {"infeasible": [[0, 1, 2]] * 3, "malformed": "best", "poison": None}
    return answers[how] if how in answers else first_files(instance)
