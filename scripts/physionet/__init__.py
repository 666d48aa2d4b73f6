"""Fetches PhysioNet's sets into the layout that the tests on real data read."""


class FetchError(Exception):
    """A set cannot be fetched. The message names the file and the cause."""
