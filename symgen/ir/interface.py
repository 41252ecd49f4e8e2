"""What a kernel is told and what it tells, stated once.

The C header, Cython's declarations and Python's ctypes structures are all made from these tables,
so the two sides meet by name. Axes are in memory order throughout.
"""

import ctypes
from enum import IntEnum
from functools import cache
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias

from ..common.grid import MAX_AXES

WORD = 32  # the cells whose verdicts share one entry of a layer
GREEDY = -1  # in place of a budget: the policy takes the control that ranks first
MOST_LANES = 16  # of a vector, on any processor
PROPOSALS = 3  # among which an agent chooses, in a simulation of the filter


class Outside(IntEnum):
    """Beyond several faces at once, the later rule holds. A grid whose faces differ is MIXED."""

    CLAMP, SAFE, UNSAFE, MIXED = range(4)


class Verdict(IntEnum):
    WON, UNDECIDED, LOST = range(3)


class Question(IntEnum):
    REDUCE, VALUE, CONTROL, DISTURBANCE, FILTER, STEP, TURN_DISTURBANCE, FRAME_CONTROL = range(8)
    TURN_CONTROL, WINS, SLOPES, CHANCES, SEARCH, LEAST_STEPS = range(8, 14)
    IS_COVERED, VALUE_IN_FRAME, CONTROL_IN_FRAME, OUTCOME = range(14, 18)
    ACTION_VALUE, SHIELDED_STEP = range(18, 20)


class Episode(IntEnum):
    """How a step leaves a simulation of the filter."""

    GOES_ON, IS_OVER, LEAKS = range(3)


class Fault(IntEnum):
    """Bits. Any but the first ends a batch of queries."""

    BEYOND, NOT_FINITE, OFF_DOMAIN, UNDEFINED_STEP, OFF_MODES = 1, 2, 4, 8, 16


ENUMS = (Outside, Verdict, Question, Episode, Fault)


class Compiled(NamedTuple):
    """A kernel, and the `numbers` of its struct Setup. Other formulas may share the module."""

    module: ModuleType
    numbers: tuple[float, ...] = ()


# The values for a struct, by field. Those of a nested struct are again Fields.
Fields: TypeAlias = dict[str, Any]


class Field(NamedTuple):
    type: str  # in C
    name: str
    comment: str = ""
    length: str = ""  # of an array: a number, or AXES


class Struct(NamedTuple):
    comment: str
    fields: list[Field]


DOUBLES, INDEX = "const double *", "ptrdiff_t"

STRUCTS = {
    "Wall": Struct(
        "A set's boundary that lies along a face of the grid.",
        [
            Field("double", "level", "the margin on the face"),
            Field("double", "slope", "its change for each cell beyond; 0 if there is no wall"),
        ],
    ),
    "Face": Struct(
        "One end of an axis.",
        [
            Field("Wall", "rises", "beyond it the controller loses"),
            Field("Wall", "falls", "beyond it the controller wins"),
            Field("int", "rule", "what lies beyond it"),
        ],
    ),
    "Axis": Struct(
        "One axis of a layer.",
        [
            Field("int", "coordinate", "which reduced coordinate it is"),
            Field("int", "periodic"),
            Field(INDEX, "modes", "if it is discrete: the number of its edges, its only values"),
            Field("double", "tolerance", "a number this near one of those values is that value"),
            Field("double", "extent", "a length for lowering/margins.py; 0 if steps keep to nodes"),
            Field("double", "lo", "the first node"),
            Field("double", "scale", "the cells in a unit of length"),
            Field("double", "span"),
            Field("double", "period", "the length of a turn, or 0; an angle has one on any axis"),
            Field("double", "frequency", "its reciprocal, or 0"),
            Field("double", "turn", "where the grid's own turn starts"),
            Field("double", "safe_from", "below this lies an unsafe face; or a huge number"),
            Field("double", "safe_to"),
            Field("double", "slack", "a position this near a node, in cells, is taken to be on it"),
            Field(INDEX, "cells", "there is one more edge than cells, on a periodic axis too"),
            Field(INDEX, "size", "of the layer along this axis"),
            Field(INDEX, "stride"),
            Field(INDEX, "pad", "nodes that are read before the first one that is computed"),
            Field(INDEX, "margin_stride", "in a table of margins; 0 if the sets do not use it"),
            Field(DOUBLES, "edges"),
            Field("Face", "faces", "the lower and the upper one", "2"),
        ],
    ),
    "Pair": Struct(
        "What one step comes to, for a control and a disturbance.",
        [
            Field("double", "z", "the successor", "AXES"),
            Field("double", "stage"),
            Field("double", "discount"),
            Field("double", "chance", "of the disturbance, if that is a formula"),
            Field("double", "passage", "see lowering/passage.py"),
            Field("double", "arrival"),
            Field("double", "is_admissible"),
            Field("double", "onward", "the cost from the successor on, which a query adds"),
        ],
    ),
    "Standing": Struct(
        "How a play stands at a state: see ir/rules.py.",
        [
            Field("double", "has_arrived"),
            Field("double", "is_broken", "it is outside the set that it must be in"),
            Field("double", "is_late", "it had to arrive, and has no step left"),
            Field("double", "terminal", "the cost of ending there"),
        ],
    ),
    "TableAxis": Struct(
        "One axis of a table of data.",
        [
            Field(DOUBLES, "nodes", "on a periodic axis, the last is the first again"),
            Field("const void *", "rounded", "the same in the kernel's precision"),
            Field(INDEX, "cells"),
            Field(INDEX, "stride"),
            Field("double", "scale", "the cells in a unit of length, or 0 if they are uneven"),
            Field("double", "period", "or 0"),
        ],
    ),
    "Table": Struct(
        "Data that the formulas read.",
        [
            Field("TableAxis", "axes", length=str(MAX_AXES)),
            Field(DOUBLES, "values"),
            Field("const void *", "rounded"),
        ],
    ),
    "Game": Struct(
        "The pairs first + u disturbances + w of the table of boxes.",
        [Field(INDEX, "first"), Field(INDEX, "controls"), Field(INDEX, "disturbances")],
    ),
    "Limits": Struct(
        "The controls that a filter may pass. Each row has a number for each control, in turn.",
        [
            Field(DOUBLES, "bounds", "rows of a, b and then one c, for a . u + b . u^2 <= c"),
            Field(INDEX, "bound_count"),
            Field(DOUBLES, "kinds", "of each: its period or 0, its remainder, if it is nonzero"),
            Field(DOUBLES, "listed", "rows of a control and of how near to it one must be"),
            Field(INDEX, "listed_count", "or 0 if any will do"),
        ],
    ),
    "Setup": Struct(
        "All that stays the same over a solve.",
        [
            Field("Axis", "axes", length="AXES"),
            Field(
                "const void *", "row", "the last axis's nodes as reals, and a vector of its last"
            ),
            Field(DOUBLES, "parameters"),
            Field(DOUBLES, "numbers", "of the formulas, unless their source has them"),
            Field("const Table *", "tables"),
            Field(DOUBLES, "control_values", "a row of CONTROLS numbers for each control"),
            Field(DOUBLES, "disturbance_values"),
            Field(DOUBLES, "probabilities", "of each disturbance, or NULL for the worst case"),
            Field(INDEX, "controls", "the rows of control_values"),
            Field(INDEX, "disturbances"),
            Field(INDEX, "draws", "the rows of each expectation; the worst of those counts"),
            Field(DOUBLES, "draw_cells", "for each of them: see ir/risks.py"),
            Field(INDEX, "draw_columns"),
            Field("const void *", "padded", "the Setup of the expectation that follows a layer"),
            Field("Limits", "limits", "filled in when a filter first needs them"),
            Field("double", "at_least", "of a Chance"),
            Field("int", "outside", "the rule of all faces"),
            Field("double", "horizon", "or a huge number at a fixed point"),
            Field("double", "hopeless", "of a constrained cost: see lasting_share; or infinity"),
            Field(
                "double", "outer_cost_weight", "in a step's change, of an infeasible node's cost"
            ),
            Field("double", "inner_margin_weight", "and of a feasible node's margin"),
            Field("int", "comes_back", "see fitted_cost"),
            Field("double", "depth", "if its plays must arrive: the size of that margin; else 0"),
            Field(
                "double", "face_slope", "its margin's change for each cell toward an unsafe face"
            ),
            Field("double", "unit", "the size of a margin that is just on one side of zero"),
            Field("double", "diameter", "and of one that is far on one side"),
            Field("double", "cap", "the largest sum of 0/1 costs"),
            Field("double", "least", "a node's change is measured against its own size, if that"),
            Field("double", "most", "is between these two; most is 0 if no fixed point is sought"),
            Field(DOUBLES, "gain", "for each comparison: see lowering/margins.py"),
            Field(DOUBLES, "sink"),
            Field(DOUBLES, "lift"),
            Field(INDEX, "margin_size", "the entries in one table of margins"),
            Field("unsigned", "jumps", "bits: the guards at which steps jump between the nodes"),
            Field("int", "has_walls"),
            Field("int", "is_shaped", "margins jump between nodes, so queries test the sets"),
            Field(DOUBLES, "boxes", "for cells: the ends of each input, for each of the pairs"),
            Field(DOUBLES, "parameter_boxes"),
            Field(INDEX, "pairs"),
            Field("Game", "to_win"),
            Field("Game", "to_lose"),
        ],
    ),
    "Convolution": Struct(
        "One step toward the expectation of a layer over added noise.",
        [
            Field("const void *", "source"),
            Field("void *", "to"),
            Field("const ptrdiff_t *", "sources", "to spread a layer: as in mirror.h; or NULL"),
            Field(INDEX, "size", "of the lattice that it is spread over", "AXES"),
            Field("const void *", "lost", "the share of each cell that is, or NULL"),
            Field("const void *", "going", "and the share that goes on"),
            Field(INDEX, "share_stride", length="AXES"),
            Field("const void *", "weights", "to convolve along one axis"),
            Field(INDEX, "taps"),
            Field(INDEX, "stride", "of that axis"),
            Field(INDEX, "block", "the source's entries from that axis on"),
            Field(INDEX, "blocks"),
        ],
    ),
    "Task": Struct(
        "One box of one layer, to be computed.",
        [
            Field(INDEX, "start", length="AXES"),
            Field(INDEX, "stop", length="AXES"),
            Field("double", "k"),
            Field("const void *", "previous", "the layer of step k + 1, or NULL for the last one"),
            Field("const void *", "older", "that of step k + 2, to skip what has not changed"),
            Field("const void *", "margins", "tables in place of the sets' own, or NULL"),
            Field("void *", "out", "the box's first entry; without it only marks are filled"),
            Field(INDEX, "out_stride", length="AXES"),
            Field(
                "const void *", "own", "the box in the last layer, if `previous` is its expectation"
            ),
            Field("const void *", "floor", "a layer to be taken for each node's own last value"),
            Field("const Convolution *", "convolution", "a task of its own, with no box"),
            Field(INDEX, "part", "of that"),
            Field(INDEX, "parts"),
            Field(INDEX, "entry_size", "in bytes"),
            Field("int", "flipped", "1 more than the guard whose truth is flipped, or 0"),
            Field("const void *", "branches", "the box's results with each guard flipped, or NULL"),
            Field("int", "is_in_place", "`out` lies in `previous`, and one thread does all tasks"),
            Field("unsigned", "direction", "bit a: a backup in place goes down plane axis a"),
            Field("int", "watch", "look at every successor, and report the bad ones"),
            Field("uint64_t *", "changed", "for each plane, where this step changes it; or NULL"),
            Field("uint64_t *", "changed_before", "the same of the last step, or NULL"),
            Field("void *", "choices", "room for each node's best control, or NULL"),
            Field(
                "void *", "stations", "the table of moves.h, which a dry run is to fill; or NULL"
            ),
            Field("void *", "memo", "what a solve works out once, for all its steps; or NULL"),
            Field(INDEX, "memo_size", "in bytes"),
            Field(INDEX, "lanes_before", "those of the earlier boxes, whose memos come first"),
            Field("int", "is_recalled", "an earlier step has filled a memo of nodes"),
            Field("int", "is_monotone", "the winning set only shrinks, or only grows"),
            Field("unsigned char *", "marks", "what is read of each block of the previous layer"),
            Field(INDEX, "block", "the size of those blocks", "AXES"),
        ],
    ),
    "Report": Struct(
        "What a task noticed.",
        [
            Field(INDEX, "undefined", "the nodes where a set's formula is"),
            Field(INDEX, "undefined_at", "the first of them", "AXES"),
            Field("int", "invalid", "whether a successor or a cost is NaN or infinite"),
            Field(INDEX, "invalid_at", length="AXES"),
            Field(INDEX, "invalid_pair"),
            Field(INDEX, "flips", "the nodes, or words of cells, that changed sides"),
            Field(INDEX, "visited", "the cells that were decided one by one"),
            Field("int", "is_open", "toward a fixed point: a node is not yet on the growing side"),
            Field("int", "can_flip", "and a later step could put it there"),
            Field("double", "change", "the largest, relative to its node's own size"),
            Field("double", "margin_change", "the same of the margins of a constrained cost"),
            Field("double", "size", "of the largest value"),
        ],
    ),
    "Layers": Struct(
        "Those that a solution has kept, as a query reads them.",
        [
            Field("const void **", "at", "each one; or NULL, and the query then asks for it"),
            Field("const void *", "first", "without `at`, they follow each other from here"),
            Field(INDEX, "bytes", "of each of those"),
            Field("const ptrdiff_t *", "to_go", "the steps that each has to go, in rising order"),
            Field(INDEX, "count"),
            Field("int", "is_soonest", "the policy of Reach takes the quickest way"),
            Field(
                INDEX, "budget", "the successors that a query may try beyond its step; or GREEDY"
            ),
        ],
    ),
    "Play": Struct(
        "One sample of an audit, as it is played.",
        [
            Field("int", "promise", "the solution's verdict on its first state"),
            Field("int", "result", "UNDECIDED while it goes on"),
            Field("int", "is_void", "it was not played, or met an undefined step"),
            Field("unsigned", "sides", "bits 2 a + side: the clamped faces that it has crossed"),
            Field("int", "is_strained", "beyond one, a set's margin was worse than the value"),
            Field("int", "has_jumped", "it was lost between two steps"),
            Field("int", "was_surprised", "it was lost from a state whose value was won"),
            Field("int", "met_unlisted", "it met a disturbance that the solve did not try"),
            Field("unsigned", "seed"),
            Field(INDEX, "steps", "taken so far"),
            Field(INDEX, "looks", "at successors beyond those steps, by its policy"),
            Field("double", "value", "at its current state"),
            Field("double", "weight", "the product of the discounts so far"),
            Field("double", "peak", "of a Peak: the largest stage so far"),
            Field("double", "gap", "the cost paid, less the first value"),
        ],
    ),
    "Trial": Struct(
        "Some steps of all the plays of an audit.",
        [
            Field(INDEX, "steps", "that each play has taken at the end"),
            Field(INDEX, "most_steps", "of all plays together; those after that are void"),
            Field(INDEX, "horizon", "or -1 at a fixed point"),
            Field(DOUBLES, "replies", "the listed disturbances, and then some between them"),
            Field(INDEX, "reply_count", "under noise: the true draws for each opponent's reply"),
            Field("const Setup *", "opposed", "under noise: with all of those replies; or NULL"),
            Field("double", "leeway", "for rounding, on the side of the promise", "AXES"),
            Field("double", "look_scale", "looks between steps in a unit of length, or 0", "AXES"),
        ],
    ),
}

# How the reports on the parts of a layer make one. Each other field is the largest of the parts'.
SUMMED = ("undefined", "flips", "visited")
# These are taken from the part with the first such node.
LOCATED = {"undefined": ("undefined_at",), "invalid": ("invalid_at", "invalid_pair")}
LARGEST = [f.name for f in STRUCTS["Report"].fields if f.name not in sum(LOCATED.values(), SUMMED)]

_SCALARS = {name: getattr(ctypes, f"c_{name}") for name in ("int", "double")}
_SCALARS |= {"unsigned": ctypes.c_uint, INDEX: ctypes.c_ssize_t}


@cache
def structure(name: str, axes: int) -> Any:
    """Return the struct as a ctypes class, for a kernel with that many axes."""

    def type_of(field: Field) -> Any:
        if field.type in STRUCTS:
            entry = structure(field.type, axes)
        else:
            entry = ctypes.c_void_p if field.type.endswith("*") else _SCALARS[field.type]
        return entry * int(field.length.replace("AXES", str(axes))) if field.length else entry

    # With no slots, a misspelt field would be a new attribute and no error.
    fields = [(field.name, type_of(field)) for field in STRUCTS[name].fields]
    return type(name, (ctypes.Structure,), {"__slots__": (), "_fields_": fields})
