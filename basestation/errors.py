"""The error that users can cure."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cure; commands exit with 2."""
