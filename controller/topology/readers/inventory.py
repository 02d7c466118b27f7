"""An inventory's links. Its agents' commands are not read."""

from frantic.controller.text.toml_files import parse_toml
from frantic.controller.topology.builder import TopologyBuilder
from frantic.controller.topology.readers.type_checks import mapping, name, sequence
from frantic.errors import InputError


def read(text: str) -> TopologyBuilder:
    settings = parse_toml(text)
    builder = TopologyBuilder()
    builder.name = str(settings.get("name", ""))
    for entry, link in enumerate(sequence(settings.get("link"), "[[link]]"), 1):
        ends = sequence(mapping(link, "each link").get("ends"), f"the ends of link entry {entry}")
        if len(ends) != 2:
            raise InputError(f"link entry {entry} has {len(ends)} ends, and not 2")
        stated = {"latency": link.get("latency"), "bandwidth": link.get("rate")}
        builder.add_link(name(ends[0], "an end"), name(ends[1], "an end"), stated)
    return builder
