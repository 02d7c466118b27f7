"""``--verbose``: frantic's log, on standard error."""

import logging

from frantic.experiments.cli.output import ERR

_log = logging.getLogger("frantic")


class _Indented(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        ERR.line("  " + record.getMessage().replace("\n", "\n    "))


def show_log(asked: bool) -> bool:
    if asked and not log_is_shown():
        _log.addHandler(_Indented())
        _log.setLevel(logging.DEBUG)
        _log.propagate = False  # Mininet gives the root logger a handler of its own.
    return asked


def log_is_shown() -> bool:
    return _log.isEnabledFor(logging.DEBUG)
