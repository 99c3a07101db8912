"""The files of one job, wherever they are."""

from typing import Protocol

TAIL_BYTES = 2**20


class JobFiles(Protocol):
    """Names are relative to the job's folder; its standard output and error are `stdout` and `stderr`.

    The last TAIL_BYTES of the files that rules name are at hand, and any other range may be a remote call.
    Each method may raise a BohpcError, which says nothing about the job.
    """

    def size(self, name: str) -> int | None:
        """In bytes, or None if there is no such file."""

    def read(self, name: str, offset: int, length: int) -> bytes: ...

    def holds(self, name: str, needle: bytes) -> bool:
        """Search where the file is, which spares the transfer of a huge log."""


class Unreadable(Exception):
    """A file does not yield what a rule asks of it. The message is the trial's reason."""
