"""The exceptions, which all derive from `Error`."""


class Error(Exception):
    """Something could not be done."""


class UsageError(Error, ValueError):
    """The request itself is wrong: an unknown option or lead, or a misshapen array."""


class NotFoundError(Error, FileNotFoundError):
    """There is no such lake, source, file or ECG."""


class QueryError(Error):
    """A query is malformed, or fails on its data."""


class AnalysisError(Error):
    """The one ECG that `analyze` was given cannot be measured."""


class BusyError(Error):
    """Another writer is at work on the lake."""


class DamagedError(Error):
    """A file of the lake is missing, or is not as it was written."""


class IncompatibleError(Error):
    """The lake or run was made with other parameters, another key or a later release."""


class OutdatedError(Error):
    """A writer replaced a file while it was being read. Another try succeeds."""


class StorageError(Error, OSError):
    """A disk or a bucket cannot be read or written."""


class InternalError(Error):
    """ecglake failed through a fault of its own. Please report it."""


class FailuresWarning(UserWarning):
    """A job ran to its end, but some recordings failed."""
