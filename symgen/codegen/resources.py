"""The templates: inside the package when it is installed, and beside it in a checkout."""

from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import jinja2

PACKAGE = Path(__file__).parent.parent
TEMPLATES = next(p / "templates" for p in (PACKAGE, PACKAGE.parent) if (p / "templates").is_dir())

# The variables of a template.
Context: TypeAlias = dict[str, Any]


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


def render(template: str, **context: object) -> str:
    return _environment().get_template(template).render(context)
