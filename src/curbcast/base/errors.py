"""Expected failures. Each carries the exit status that the command line gives it."""


class CurbcastError(Exception):
    """A failure whose message states its cause and, where there is one, the remedy."""

    status = 3


class CheckFailed(CurbcastError):
    """A result or a log did not pass its checks."""

    status = 1


class BadInput(CurbcastError):
    """A file, an option or an argument is wrong."""

    status = 2


class RunFailed(CurbcastError):
    """The network, a peer or the disk failed."""

    status = 3


class Crashed(RunFailed):
    """A fault in curbcast itself. Service managers restart after it."""

    status = 70  # EX_SOFTWARE
