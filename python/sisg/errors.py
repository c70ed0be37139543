"""What the package raises and warns with."""

from ._native import SisgError

__all__ = ["SisgError", "SisgWarning"]


class SisgWarning(UserWarning):
    """Something in the input that the user should check. The report lists these too."""
