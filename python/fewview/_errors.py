"""What a job raises and warns of."""

import sys
import warnings


class FewviewError(RuntimeError):
    """A job failed. The message is the program's."""


class InputError(FewviewError, ValueError):
    """A file, an array or a setting is at fault. The message names it and a way out."""


class ScanWarning(UserWarning):
    """Something about a scan or its result is in doubt."""


# Python would show each text once, but the same doubt about a second scan is news. The user's own filters come first.
warnings.filterwarnings("always", category=ScanWarning, append=True)


def warn(doubt: str) -> None:
    """Issue a warning that points at the user's own line."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(doubt, ScanWarning, stacklevel=level)
