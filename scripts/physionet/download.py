"""Downloads the files of one PhysioNet project, resuming and checking each."""

import hashlib
import http.client
import re
import shutil
import time
import urllib.error
import urllib.request
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from http import HTTPStatus
from pathlib import Path

from . import FetchError

CHECKSUMS = "SHA256SUMS.txt"
CONNECTIONS = 4
TIMEOUT_S = 60
# The wait before each attempt at a file.
WAITS_S = (0, 0.2, 1, 5)


class NotPublished(FetchError):
    """The server has no such file."""


class Project:
    """One version of a project, such as `ludb/1.0.1`, and the folder of its downloads."""

    def __init__(self, server: str, name: str, downloads: Path) -> None:
        self.url = f"{server.rstrip('/')}/{name}"
        self.folder = downloads / name
        # By path. It stays empty if the project publishes none.
        self.checksums: dict[str, str] = {}
        try:
            listing = self.get(CHECKSUMS)
        except NotPublished:
            return
        text = listing.read_text(errors="replace")
        lines = re.findall(r"^([0-9a-f]{64}) [ *]?(.+)$", text, re.MULTILINE)
        if not lines:
            listing.unlink()
            raise FetchError(f"{self.url}/{CHECKSUMS} is no list of checksums")
        self.checksums = {path: checksum for checksum, path in lines}

    def records(self, pattern: str) -> list[str]:
        """The paths, without `.hea`, of the published records that match."""
        if not self.checksums:
            raise FetchError(f"{self.url}/{CHECKSUMS} does not exist")
        matches = (re.fullmatch(rf"({pattern})\.hea", path) for path in self.checksums)
        return [match[1] for match in matches if match]

    def get_all(self, paths: Iterable[str]) -> list[Path]:
        pool = ThreadPoolExecutor(CONNECTIONS)
        try:
            return list(pool.map(self.get, paths))
        finally:
            pool.shutdown(cancel_futures=True)

    def get(self, path: str) -> Path:
        """The local copy of a file, which is downloaded unless it is there and intact."""
        url, file = f"{self.url}/{path}", self.folder / path
        if self.checksums and path not in self.checksums:
            raise FetchError(f"{url} is not among the files of {CHECKSUMS}")
        if file.exists() and self._is_intact(path, file):
            return file
        file.parent.mkdir(parents=True, exist_ok=True)
        partial = file.with_name(f"{file.name}.part")
        for wait_s in WAITS_S:
            time.sleep(wait_s)
            try:
                _resume(url, partial)
            except urllib.error.HTTPError as error:
                cause = f"the server answers {error.code} {error.reason}"
                if error.code == HTTPStatus.NOT_FOUND:
                    raise NotPublished(f"{url}: {cause}") from None
                if error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                    partial.unlink(missing_ok=True)
            except (OSError, http.client.HTTPException) as error:
                cause = str(error)
            else:
                if self._is_intact(path, partial):
                    return partial.replace(file)
                partial.unlink()
                cause = "its SHA-256 is not the published one"
                # The fault may lie in our copy of the list.
                (self.folder / CHECKSUMS).unlink(missing_ok=True)
        raise FetchError(f"{url}: {cause}")

    def _is_intact(self, path: str, file: Path) -> bool:
        if not self.checksums:
            return True
        return hashlib.sha256(file.read_bytes()).hexdigest() == self.checksums[path]


def _resume(url: str, partial: Path) -> None:
    """Appends what `partial` lacks, or starts again if the server sends the whole file."""
    have = partial.stat().st_size if partial.exists() else 0
    headers = {"Range": f"bytes={have}-"} if have else {}
    request = urllib.request.Request(url, headers=headers)
    with urllib.request.urlopen(request, timeout=TIMEOUT_S) as response:
        resumed = response.status == HTTPStatus.PARTIAL_CONTENT
        with partial.open("ab" if resumed else "wb") as file:
            shutil.copyfileobj(response, file)
        # A read of a given size returns what there is when the connection ends early.
        if response.length:
            raise ConnectionError(f"the last {response.length} bytes did not come")
