"""A condition in a few words."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import PurePath

from frantic.testbed.conditions import Condition, Congestion, Load


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def in_words(condition: Condition) -> str:
    if isinstance(condition, Load):
        return f"{percent(condition.share)} background load"
    words = [*_delays(condition), *_losses(condition)] or ["no change"]
    if condition.direction != "both":
        words.append(condition.direction)
    return ", ".join(words)


def _delays(fault: Congestion) -> Iterator[str]:
    how = fault.impairment
    if fault.traffic:
        yield f"a queue of {fault.traffic} traffic"
    elif how.delay_ms:
        yield f"{how.delay_ms:g} ms delay"
    if how.spell_ms:
        yield f"{how.spell_ms:g} ms delay for {percent(how.duty)} of each {how.period_s:g} s"
    if how.jitter_ms:
        yield f"{how.jitter_ms:g} ms {fault.distribution} jitter"
    if fault.trace:
        yield f"the trace {PurePath(fault.trace).name}"
    if how.stall_ms:
        yield f"a stall of {how.stall_ms:g} ms in each {how.period_s:g} s"


def _losses(fault: Congestion) -> Iterator[str]:
    how = fault.impairment
    if how.loss == 1:
        yield "down and rerouted" if fault.rerouted else "down"
    elif how.burst_s:
        yield f"{percent(how.loss)} loss in bursts of {1000 * how.burst_s:g} ms"
    elif how.loss:
        yield f"{percent(how.loss)} loss"
    if how.spell_loss:
        yield f"down for {percent(how.duty)} of each {how.period_s:g} s"
    if how.bit_errors:
        yield f"bit errors at {how.bit_errors:g}"
    if how.mtu:
        yield f"an MTU of {how.mtu:g}"
    if how.police_pps:
        yield f"a limit of {how.police_pps:g} packets a second"
