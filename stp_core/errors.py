"""The one error that bad input raises."""


class InputError(ValueError):
    """A file, setting or question that cannot be used. The message gives the cause and the remedy."""
