"""The errors that users are meant to see."""


class InputError(ValueError):
    """The input is wrong. The message names the file, the key or row, and the remedy."""


class StudyStopped(RuntimeError):
    """A signal or a full disk stopped the study. What was solved is stored, and it can resume."""
