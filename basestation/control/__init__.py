"""Runs a network from bytes and time alone; drivers supply the ports, clock and store."""
