"""Sensors and meters, emulated at the level of their registers."""
