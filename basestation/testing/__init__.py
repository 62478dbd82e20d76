"""A pytest fixture for users: one test, against the emulator or against real boards."""
