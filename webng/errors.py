"""The errors that webng reports without a traceback."""


class WebngError(Exception):
    """A failure whose message is complete: it names the cause and the mend. Exit status 1."""


class InputError(WebngError, ValueError):
    """A fault in a model, region, setting or file that the user gave. Exit status 2."""
