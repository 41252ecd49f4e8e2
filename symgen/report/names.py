"""Symbols' names in TeX. A name is text: whatever it holds, it cannot act as TeX code."""

import re
import unicodedata

from sympy import Symbol, latex
from sympy.printing.latex import greek_letters_set

_GREEK = greek_letters_set - {"omicron"}
_LETTERS = _GREEK | {"varepsilon", "vartheta", "varphi", "varrho", "ell"}
_LETTERS |= {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi"}
_LETTERS |= {"Omega"}
_ACCENTS = ("dot", "ddot", "bar", "hat", "tilde", "vec", "mathbf", "mathrm")
_WORD = r"[A-Za-z0-9]+"
_PLAIN = re.compile(rf"[A-Za-z][A-Za-z0-9]*(_{_WORD})*")
_ATOM = rf"(?:\\(?:{'|'.join(sorted(_LETTERS))})|{_WORD})"
_BASE = rf"(?:{_ATOM}|\\(?:{'|'.join(_ACCENTS)})(?:\{{{_ATOM}\}}| {_ATOM}))"
_SCRIPT = rf"(?:\{{{_BASE}(?:, ?{_BASE})*\}}|{_ATOM})"
_TYPED = re.compile(rf"{_BASE}(?:_{_SCRIPT})?(?:\^{_SCRIPT})?'*")


def tex_name(name: str, dots: int = 0) -> str:
    """Return the TeX of the name, or of its derivative of order `dots`.

    A function of time drops its argument.
    """
    if derivative := re.fullmatch(r"Derivative\((.+\(\w+\)), (?:\w+|\(\w+, (\d+)\))\)", name):
        return tex_name(derivative[1], dots + int(derivative[2] or 1))
    if function := re.fullmatch(r"(.+)\(\w+\)", name):
        return tex_name(function[1], dots)
    if entry := re.fullmatch(r"([A-Za-z]+)\[(\d+(?:, \d+)*)\]", name):
        return f"{tex_name(entry[1], dots)}_{{{entry[2]}}}"
    text = _undotted(name)
    if accent := re.match(r"\\(d+)ot\{([^{}]+)\}", text) if dots else None:
        text, dots = accent[2] + text[accent.end() :], dots + len(accent[1])
    if not dots:
        return text
    # The dots go over the letter, not over its subscript.
    letter = re.match(r"\\?[A-Za-z]+(\{\\?[A-Za-z]+\})?(?=_|$)", text)
    if letter and dots <= 3:
        return rf"\{'d' * dots}ot{{{letter[0]}}}{text[letter.end() :]}"
    power = f"^{{{dots}}}" * (dots > 1)
    return rf"\tfrac{{d{power}}}{{dt{power}}} {text}"


def _undotted(name: str) -> str:
    if (stem := name.rstrip("'")) != name and _PLAIN.fullmatch(stem):
        return _undotted(stem) + name[len(stem) :]
    spelled = _spelled(name[0]) + name[1:] if name[1:2] in "_0123456789" and name else name
    if _PLAIN.fullmatch(spelled):
        return latex(Symbol(spelled))
    if _TYPED.fullmatch(name) and not re.search(r"\^.*'", name):
        return name
    return rf"\mathrm{{{''.join(map(_escaped, name))}}}"


def _spelled(character: str) -> str:
    """Return a Greek letter's TeX name without its backslash, and any other character as it is."""
    match = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if match is None:
        return character
    word = match[2].lower().replace("lamda", "lambda")
    word = word.capitalize() if match[1] == "CAPITAL" else word
    return word if word in _LETTERS else character


def _escaped(character: str) -> str:
    if character.isascii() and (character.isalnum() or character in "+-*/=<>()[],.;:!?|"):
        return character
    if character in "_{}#$%&":
        return "\\" + character
    if (word := _spelled(character)) != character:
        return f"\\{word} "
    known = {"\\": r"\backslash ", "^": r"\wedge "}
    known |= {"'": r"{}^{\prime}{}", '"': r"{}^{\prime\prime}{}"}
    return r"\;" if character.isspace() else known.get(character, f"[U{ord(character):04X}]")


def plot_name(name: str) -> str:
    """Return the name as TeX for Matplotlib, or as plain text if Matplotlib cannot parse that."""
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(text := f"${tex_name(name)}$")
    except ValueError:
        return name.replace("$", r"\$")
    return text
