"""What a problem takes on trust: the symbols' declarations, and claims short of a proof."""

from collections.abc import Iterator

import sympy as sp

from ..common.facts import SIGNS
from ..ir.program import Fact
from ..model.lookup import Lookup
from ..model.statement import Statement
from ..model.system import System
from ..symmetry.frames.cartan_frame import Frame
from ..symmetry.groups.family import standard_family
from ..symmetry.proof.claims import CHECKED, Invariance


def facts(statement: Statement) -> tuple[Fact, ...]:
    """Return the declarations that a solve can check."""
    system, broken = statement.system, _broken_by_the_group(statement)
    kinds = {"x": system.state, "u": system.controls.symbols, "w": system.disturbances.symbols}
    kinds |= {"p": tuple(system.parameters), "k": (system.time,)}
    return tuple(
        Fact(kind, symbols.index(symbol), symbol.name, fact, _is_kept(system, symbol, fact))
        for symbol, fact in statement.facts
        for kind, symbols in kinds.items()
        if symbol in symbols and (symbol, fact) not in broken
    )


def _is_kept(system: System, symbol: sp.Symbol, fact: str) -> bool:
    following = None if system.method else system.equations.get(symbol)
    return following is not None and bool(getattr(following, f"is_{fact}"))


def _broken_by_the_group(statement: Statement) -> list[tuple[sp.Symbol, str]]:
    symmetry = statement.symmetry
    maps = {} if symmetry is None else symmetry.action.maps
    signed = [(x, fact) for x, fact in statement.facts if fact in SIGNS and x in maps]
    if symmetry is None or not signed:
        return []
    images = standard_family(symmetry.action, list(maps)).images
    declared = {x: sp.Dummy(real=True, **{fact: True}) for x, fact in signed}
    return [(x, f) for x, f in signed if not getattr(images[x].xreplace(declared), f"is_{f}")]


def doubts(statement: Statement, invariance: Invariance) -> Iterator[str]:
    """Yield each reason why the reduced problem may not be the one that was meant."""
    if not invariance.exact:
        yield (
            "the steps of from_ode keep only a symmetry that is affine in the state. The solution "
            "holds for steps taken on the cross-section, and a rollout far from it may differ. Use "
            "a smaller dt, or states on which the group acts affinely"
        )
    if statement.system.method == "exact":
        yield from _of_the_flow(statement)
    if broken := _broken_by_the_group(statement):
        listed = ", ".join(f"{symbol} was declared {fact}" for symbol, fact in broken)
        yield (
            f"{listed}, which the group does not preserve, and SymPy may have simplified a formula "
            "on that trust. Declare such a symbol with real=True alone"
        )


def _of_the_flow(statement: Statement) -> Iterator[str]:
    """Yield what holds at the steps, and not between them."""
    rates = statement.system.equations
    for x, fact in statement.facts:
        if fact in ("integer", "even", "odd") and rates.get(x, 0) != 0:
            yield (
                f"{x} was declared {fact}, but with method='exact' it moves through all the values "
                "between two steps. Declare it with real=True alone"
            )
    for angle in statement.system.angles:
        if not all(_is_periodic(rate, angle) for rate in rates.values()):
            yield (
                f"the rates may not be periodic in {angle}, and method='exact' does not wrap an "
                f"angle within a step. Write Mod({angle}, 2 * pi), or leave it out of angles="
            )


def _is_periodic(rate: sp.Expr, angle: sp.Symbol) -> bool:
    def unwound(read: Lookup) -> sp.Expr:
        pairs = zip(read.args, read.turns, strict=True)
        return read.func(*(sp.sin(a) if is_turn else a for a, is_turn in pairs))

    rate = rate.replace(lambda part: isinstance(part, Lookup), unwound)
    turned = rate.subs(angle, angle + 2 * sp.pi)
    return turned == rate or sp.expand(turned - rate) == 0


def uncertifiable(statement: Statement, frame: Frame, invariance: Invariance) -> str:
    if statement.kind.uncertifiable:
        return statement.kind.uncertifiable
    if statement.system.is_continuous:
        return (
            "it proves what a controller can do that holds its control for a given time. Give "
            "from_ode that time as dt"
        )
    system, moved = statement.system, statement.symmetry.moved_inputs if statement.symmetry else ()
    varying = system.controls if statement.kind.controls_vary else system.disturbances
    if system.method == "exact" and varying.in_frame and set(moved) & set(varying.symbols):
        return (
            "with method='exact' an input may vary within a step, while the frame of its InFrame "
            "turns. Use a Ball, or write the input in the body's own coordinates"
        )
    if frame.is_numeric:
        return "it needs a moving frame in closed form, and this one is solved for numerically"
    if statement.system.attitudes:
        return "it does not bound how far an attitude drifts from being a true rotation"
    if unproved := [claim.subject for claim in invariance if claim.verdict == CHECKED]:
        return f"it needs a proved invariance, and {', '.join(unproved)} was only {CHECKED}"
    return ""
