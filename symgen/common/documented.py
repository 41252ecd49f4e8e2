"""What help() shows of a public class."""

from inspect import Signature


class Documented(type):
    """Leaves out Python's own members, and those that a class names in `_internal`."""

    def __dir__(cls) -> list[str]:
        hidden = [name for base in cls.__mro__ for name in vars(base).get("_internal", "").split()]
        return [n for n in super().__dir__() if n == "__call__" or not (n[0] == "_" or n in hidden)]

    @property
    def __signature__(cls) -> Signature | None:
        """An empty one for a class that only symgen makes."""
        return Signature() if "__init__" in getattr(cls, "_internal", "") else None
