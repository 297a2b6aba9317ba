"""The numbers and layouts that pass between nodes, or that a node or a log stores."""

from dataclasses import fields

from bdbci.runs import entries
from bdbci.runs.header import Header
from bdbci_core import exo_messages, kernel_ids, protocol, stim_codes
from bdbci_device.radio import packets

_NEVER_SENT = ("ALL_JOBS", "DEFRAMER_BYTES", "CLEAN_", "SLICED", "UNFINISHED", "LONGEST_S")


def wire_lines():
    lines = set()
    modules = {"link": protocol, "stimulator": stim_codes, "kernel": kernel_ids}
    for title, module in (modules | {"exoskeleton": exo_messages, "radio": packets}).items():
        for name, value in vars(module).items():
            if isinstance(value, protocol.Message):
                lines.add(f"{title}: {name} has code {value.code:#04x} and layout {value.layout}")
            if isinstance(value, protocol.Request):
                lines.add(f"{title}: {name} has a reply of layout {value.reply.layout}")
            if name.isupper() and isinstance(value, int) and not name.startswith(_NEVER_SENT):
                lines.add(f"{title}: {name} is {value}")
    lines |= {f"log: header has {each.name}" for each in fields(Header)}
    for kind, event in entries.KINDS.items():
        lines |= {f"log: event {kind} has {each.name}" for each in fields(event)}
    return lines
