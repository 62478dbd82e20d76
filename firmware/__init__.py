"""The MicroPython program of motes and gateways."""
