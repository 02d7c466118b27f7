"""A watch's history in words, for the terminal and the live page alike."""

from __future__ import annotations

from datetime import UTC, datetime

from frantic.controller.operations.history.database import UNSEEN
from frantic.controller.operations.history.reading import Gap, Incident, Link
from frantic.controller.operations.watch.events import in_words
from frantic.controller.text.times import lasting


def moment(seconds: float) -> str:
    """Easier to read than ISO's form. Whoever shows it says that it is in UTC."""
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M:%S")


def link_name(link: Link) -> str:
    removed = "" if link.removed_s is None else ", since removed"
    return f"{link.id} ({' – '.join(link.ends)}{removed})"


def what_happened(incident: Incident) -> str:
    """As it was said while it lasted."""
    if incident.link is None:
        return incident.message
    if incident.kind == UNSEEN or incident.fault is None:
        return f"Link {link_name(incident.link)} cannot be seen."
    return f"Link {link_name(incident.link)} {in_words(incident.fault, incident.link.ends)}."


def how_long(stretch: Incident | Gap) -> str:
    if stretch.ended_s is None:
        return "not over"
    return lasting(stretch.ended_s - stretch.started_s)
