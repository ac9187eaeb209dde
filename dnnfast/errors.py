"""The errors and the warning that dnnfast raises."""


class InputError(ValueError):
    """An argument or a file is not what was expected. The message names the cause."""


class ConvergenceWarning(UserWarning):
    """A run ended with a status other than "optimal". The message says what to try next."""


class MemoryLimit(InputError):
    """A problem or a stage needs more memory than there is. A run keeps what earlier stages have found."""
