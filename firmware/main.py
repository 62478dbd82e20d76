"""The loader. It is flashed once and never updated over the air, so that it can always roll back.

/slot.json names the folder that holds the application. An update on trial has a few boots to be
confirmed by the base station; an error, or running out of boots, brings the previous one back.
"""

import json
import os
import sys

import machine


def store(slots: "dict[str, int]") -> None:
    with open("/slot.draft", "w") as file:
        file.write(json.dumps(slots))
    os.rename("/slot.draft", "/slot.json")


def roll_back(slots: "dict[str, int]") -> None:
    slots["failed"], slots["version"] = slots["version"], slots["previous_version"]
    slots["slot"], slots["trial_boots"] = 1 - slots["slot"], 0
    store(slots)
    machine.RTC().memory(b"")  # the failed code may have left anything there


def load() -> None:
    with open("/slot.json") as file:
        slots = json.load(file)
    if slots["trial_boots"] == 1:
        roll_back(slots)
    elif slots["trial_boots"]:
        slots["trial_boots"] -= 1
        store(slots)
        machine.WDT(timeout=120_000)  # in case the new code hangs before it arms its own
    sys.path.insert(0, f"/app{slots['slot']}")
    try:
        from firmware import app

        app.run()
    except Exception:
        if slots["trial_boots"]:
            roll_back(slots)
        raise


try:
    load()
except Exception as error:
    sys.print_exception(error)
# At the REPL the chip would stay awake until its battery was flat.
machine.deepsleep(30_000)
