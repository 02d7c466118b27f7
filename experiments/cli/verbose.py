"""``--verbose``: frantic's log, on standard error."""

import logging

from frantic.experiments.cli.printable import printable

_log = logging.getLogger("frantic")


class _Indented(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return "  " + printable(record.getMessage()).replace("\n", "\n    ")


def show_log(asked: bool) -> bool:
    if asked and not log_is_shown():
        handler = logging.StreamHandler()
        handler.setFormatter(_Indented())
        _log.addHandler(handler)
        _log.setLevel(logging.DEBUG)
        _log.propagate = False  # Mininet gives the root logger a handler of its own.
    return asked


def log_is_shown() -> bool:
    return _log.isEnabledFor(logging.DEBUG)
