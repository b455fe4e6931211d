"""What to tell of an exception that ends a process."""

import errno
import os
import resource
import traceback

from curbcast.base.errors import Crashed, CurbcastError, RunFailed


def failure_of(error: Exception) -> CurbcastError:
    """Whatever was not foreseen is a crash, and its message holds the traceback."""
    if lacks_descriptors(error):
        return RunFailed(descriptors_remedy())
    if isinstance(error, CurbcastError):
        return error
    trace = "".join(traceback.format_exception(error)).rstrip()
    return Crashed(f"curbcast has crashed; please report this\n{trace}")


def lacks_descriptors(error: BaseException | None) -> bool:
    """It can strike at any call, so also behind an error that blames a file."""
    while error is not None:
        if getattr(error, "errno", None) in (errno.EMFILE, errno.ENFILE):
            return True
        if isinstance(error, ImportError) and os.strerror(errno.EMFILE) in str(error):
            return True
        error = error.__context__
    return False


def descriptors_remedy() -> str:
    limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return (
        f"too many open files: this process may have {limit} file descriptors; raise the limit "
        "with `ulimit -n`, or LimitNOFILE in a systemd unit"
    )
