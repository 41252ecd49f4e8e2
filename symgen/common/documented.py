"""What help() shows of a public class."""

from inspect import Signature


class Documented(type):
    """A metaclass that hides private members, and those named in `_internal`, from help()."""

    def __dir__(cls) -> list[str]:
        hidden = [name for base in cls.__mro__ for name in vars(base).get("_internal", "").split()]
        return [n for n in super().__dir__() if n == "__call__" or not (n[0] == "_" or n in hidden)]

    @property
    def __signature__(cls) -> Signature | None:
        """Return an empty signature for a class that only symgen instantiates, or else None."""
        return Signature() if "__init__" in getattr(cls, "_internal", "") else None
