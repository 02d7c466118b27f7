"""The two ways that frantic fails. They belong to no layer, and every layer raises them.

A message is for the user: it names the cause and, where there is one, the cure.
"""

from typing import Any


class InputError(ValueError):
    """A file, name or option that cannot be used. The command line exits with 2."""


class RunError(RuntimeError):
    """The machine or the run failed, though the input was sound. The command line exits with 1.

    If there was an answer by then, it is the `diagnosis`. From `run`, so is the whole `result`.
    """

    diagnosis: Any = None
    result: Any = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the `diagnosis` and the `result` so far, as a `RunError` has them."""

    diagnosis: Any = None
    result: Any = None


class UnusedSetting(UserWarning):
    """A setting was given that has no effect on what was asked for."""


class Caution(UserWarning):
    """A result is sound, but could mislead a reader who is not told this."""
