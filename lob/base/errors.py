"""The one error that users are meant to see."""


class InputError(ValueError):
    """Bad input. The message says what is wrong, where, and what to do."""


def explain(error: Exception) -> str:
    """A failed part's message. One that is not the user's doing keeps its type, for a bug report."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
