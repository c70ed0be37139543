"""What the package raises and warns with. Each status of the C ABI has its class."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from ._native import (
    ArgumentError,
    CancelledError,
    CommunicationError,
    ConvergenceError,
    FieldError,
    InternalError,
    MeshError,
    OptionsError,
    OutOfMemoryError,
    SisgError,
    UnsupportedError,
)

__all__ = [
    "ArgumentError",
    "CancelledError",
    "CommunicationError",
    "ConvergenceError",
    "FieldError",
    "FileError",
    "InternalError",
    "MeshError",
    "OptionsError",
    "OutOfMemoryError",
    "SisgError",
    "SisgWarning",
    "UnphysicalWarning",
    "UnsupportedError",
    "errors_about",
    "with_context",
]


class FileError(SisgError):
    """The command cannot read or write a file."""


class SisgWarning(UserWarning):
    """Something in the input that the user should check. The report lists these too."""


class UnphysicalWarning(SisgWarning):
    """The input has one sign or lies between 0 and 1, and the result does not."""


def with_context(error: SisgError, context: object) -> SisgError:
    """An error of the same kind, whose message begins by saying where it arose."""
    return type(error)(f"{context}: {error}")


@contextmanager
def errors_about(context: object) -> Iterator[None]:
    """Puts `context` before the message of any `SisgError` in the block."""
    try:
        yield
    except SisgError as error:
        raise with_context(error, context) from None
