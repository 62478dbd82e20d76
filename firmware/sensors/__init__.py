"""Sensor drivers. Each module has a `Driver(buses, options)` whose `read()` gives integers.

Values are thousandths of their unit. A driver raises OSError if the sensor does not answer and
ValueError if it answers nonsense. A ValueError whose text is "out of range" or "wrong chip" is
stored as that fault.
"""
