"""The error that users can fix."""


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy; commands print it and exit with 2."""
