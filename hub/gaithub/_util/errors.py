"""The error that users see."""


class GaithubError(Exception):
    """Something that the user can put right. The message names the cause and the remedy."""
