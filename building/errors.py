"""The error that users are shown without a traceback."""


class InputError(ValueError):
    """Something the user supplied is wrong. The text names the place, the cause and the mend."""
