"""What generated code calls its values. Of a user's name only ASCII letters and digits are used."""

import re
from collections.abc import Iterable, Mapping

from ..ir.graph import Node, Variable
from ..ir.operations import OPERATIONS
from ..ir.program import Program


class Identifiers:
    """A variable is its kind and the user's name, as z_theta. A function of one is cos_z_theta, a
    result has the name of its role, and the rest are numbered: product_7."""

    def __init__(self, program: Program) -> None:
        inputs = {"u": program.controls.names, "w": program.disturbances.names}
        self.groups = {"x": program.state, "z": program.free, **inputs, "p": program.parameters}
        self.variables: dict[Variable, str] = {}
        for kind, names in self.groups.items():
            words = ["_".join(re.findall("[A-Za-z0-9]+", name))[:24] for name in names]
            is_clear = all(words) and len({word.upper() for word in words}) == len(words)
            for index, word in enumerate(words):
                self.variables[kind, index] = f"{kind}_{word}" if is_clear else f"{kind}{index}"

    def of(self, nodes: Iterable[Node], roles: Mapping[Node, str] | None = None) -> dict[Node, str]:
        names: dict[Node, str] = {}
        taken: set[str] = set()
        for number, node in enumerate(nodes):
            noun = OPERATIONS[node.op].noun or node.op
            only = node.args[0].value if len(node.args) == 1 and node.args[0].op == "var" else None
            name = (roles or {}).get(
                node
            ) or f"{noun}_{self.variables.get(only or ('', 0), number)}"
            names[node] = f"{noun}_{number}" if name.upper() in taken else name
            taken.add(names[node].upper())
        return names
