"""Formats that frantic does not read, so that a refusal can name them."""

from __future__ import annotations

import re

from frantic.errors import InputError

_LINKS = "List its links, two nodes to a line."
_PYTHON = re.compile(
    r"\A#!.*python|^(from\s+[\w.]+\s+import\s|import\s+(mininet|os|sys)\b|(def|class) \w+ ?\(.*:)",
    re.MULTILINE,
)
_KNOWN = (
    (r"^\[nodes\](?s:.*)^\[links\]", f"a Mini-NDN topology. {_LINKS}"),
    (r"^services:", "a Docker Compose file, which frantic does not read."),
    (r"^lab:(?s:.*)^nodes:|^nodes:(?s:.*)^lab:", f"a Cisco Modeling Labs file. {_LINKS}"),
    (
        r"^(nodes|links):(?s:.*)^(nodes|links):",
        "a netlab topology. Give the clab.yml that netlab create makes of it.",
    ),
    (
        r"\A%%MatrixMarket",
        "in Matrix Market format. Keep only its lines of links, under the header source target.",
    ),
    (r"^p\s+(edge|sp|col|max)\s+\d", f"in DIMACS format. {_LINKS}"),
    (r"\ALEDA\.GRAPH", f"in LEDA format. {_LINKS}"),
    (r"\$ns_?\s+(duplex-link|node)", f"an ns-2 script. {_LINKS}"),
    (r"^\s*network\s+\w+\s*\{(?s:.*)connections", f"an OMNeT++ NED file. {_LINKS}"),
    (r"^node n\d+ \{", f"a CORE or IMUNES file. {_LINKS}"),
    (r"^router\s*$(?s:.*)^link\s*$", f"an ndnSIM topology. {_LINKS}"),
    (
        r"\A\s*<(!doctype html|html)",
        "a web page. Download the raw file, and not the page that shows it.",
    ),
    (r"\Aversion https://git-lfs", "a Git LFS pointer. Fetch the file itself with git lfs pull."),
    (r"\A#!", "a script, which frantic does not run."),
    (r"^\[[a-z][\w .-]*\][ \t]*\n\s*\w", f"an INI file with sections. {_LINKS}"),
)


def refuse_script(head: str, filename: str) -> None:
    """Code may hold any other format in a string, so it is looked for first."""
    if filename.endswith(".py") or (
        _PYTHON.search(head) and not filename.endswith((".yml", ".yaml"))
    ):
        raise InputError(
            "it seems to be a Python script. If it is for Mininet, --custom will run it."
        )


def refuse_foreign(head: str) -> None:
    for pattern, kind in _KNOWN:
        if re.search(pattern, head, re.MULTILINE | re.IGNORECASE):
            raise InputError(f"it seems to be {kind}")
