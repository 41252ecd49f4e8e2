"""Ready-made groups, applied to named points, vectors and headings."""

from .symmetry.catalogue import product, scaling, se2, se3, so2, so3, translations

__all__ = ["product", "scaling", "se2", "se3", "so2", "so3", "translations"]
