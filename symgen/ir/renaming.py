"""The same program, with other names for its symbols and tables."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from .program import Program


def all_names(program: Program) -> tuple[str, ...]:
    inputs = program.controls.names + program.disturbances.names
    return (*program.state, *inputs, *program.parameters, *(t.name for t in program.tables))


def renamed(program: Program, names: Mapping[str, str]) -> Program:
    words = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))

    def new_names(old: Iterable[str]) -> tuple[str, ...]:
        return tuple(names.get(name, name) for name in old)

    def text(old: str) -> str:
        return re.sub(rf"(?<![\w'])({words})(?![\w'])", lambda match: names[match[0]], old)

    return replace(
        program,
        state=new_names(program.state),
        reduced=new_names(program.reduced),
        free=new_names(program.free),
        controls=replace(program.controls, names=new_names(program.controls.names)),
        disturbances=replace(program.disturbances, names=new_names(program.disturbances.names)),
        parameters=new_names(program.parameters),
        checks=tuple(map(text, program.checks)),
        facts=tuple(replace(f, name=names.get(f.name, f.name)) for f in program.facts),
        tables=tuple(replace(t, name=names.get(t.name, t.name)) for t in program.tables),
        mirrors=tuple(replace(m, name=text(m.name)) for m in program.mirrors),
    )
