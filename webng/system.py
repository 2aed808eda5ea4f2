"""What webng needs of the operating system."""

from webng.errors import InputError


def require_posix() -> None:
    """The run file and the cache of kernels rest on POSIX locks and positioned writes."""
    try:
        import fcntl  # noqa: F401
    except ImportError:
        raise InputError(
            "webng needs Linux or another POSIX system, and this Python has no `fcntl` module. On Windows, "
            "install webng in the Windows Subsystem for Linux (`wsl --install`)."
        ) from None
