"""The base station's view of sensors and sampling tasks."""
