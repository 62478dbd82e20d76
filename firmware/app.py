"""Where the loader hands over: stay reachable, arm the watchdog, and run the board's role."""

import gc
import io
import json
import sys
import time

import machine

_REACHABLE_MS = 3000
_GATEWAY_WATCHDOG_MS = 120_000
_DAY_MS = 86_400_000


def run() -> None:
    gc.threshold(8192)  # collecting early keeps imports from cutting the heap into scraps
    with open("/config.json") as file:
        config = json.load(file)
    try:
        if config["role"] == "gateway":
            from firmware.gateway import Gateway

            Gateway(config, machine.WDT(timeout=_GATEWAY_WATCHDOG_MS)).run()

        from firmware.mote import Mote
        from firmware.node import WATCHDOG_MS

        pin = config["maintenance_pin"]
        if pin is not None and not machine.Pin(pin, machine.Pin.IN, machine.Pin.PULL_UP).value():
            raise KeyboardInterrupt
        if machine.reset_cause() not in (machine.DEEPSLEEP_RESET, machine.WDT_RESET):
            time.sleep_ms(_REACHABLE_MS)  # a chance for Ctrl-C, however the mote sleeps later
        mote = Mote(config, machine.WDT(timeout=WATCHDOG_MS))
        try:
            mote.run()
        except Exception as error:
            trace = io.StringIO()
            sys.print_exception(error, trace)
            print(trace.getvalue())
            mote.report(" ".join(trace.getvalue().split())[-170:])
    except KeyboardInterrupt:
        machine.WDT(timeout=_DAY_MS)  # it cannot be stopped, and would interrupt work at the REPL
        raise
