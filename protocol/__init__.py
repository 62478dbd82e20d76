"""Frames, serial framing and sealing: one implementation for MicroPython and CPython, no I/O."""
