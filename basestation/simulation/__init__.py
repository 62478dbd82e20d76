"""The controller and the emulated network together, in virtual time."""
