"""A hub for body-worn motion sensors. The names in `__all__` are the whole public interface."""

from typing import TYPE_CHECKING

from gaithub._util.errors import GaithubError

if TYPE_CHECKING:
    from gaithub.api import analyze

__all__ = ["GaithubError", "analyze"]


def __getattr__(name: str) -> object:
    # Imported on first use, so that `gaithub --help` does not wait for NumPy.
    if name == "analyze":
        from gaithub.api import analyze

        return analyze
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
