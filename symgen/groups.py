"""Ready-made groups. Each function returns a GroupAction, or raises ModelError.

A point is a tuple of states or inputs, which the whole group moves. A vector, such as a velocity,
is only rotated. A heading is an angle in the plane, to which the rotation adds. An attitude is a
unit quaternion or a rotation matrix, from a body's axes to the world's.
"""

from .symmetry.groups.catalogue import product, scaling, se2, se3, so2, so3, translations

__all__ = ["product", "scaling", "se2", "se3", "so2", "so3", "translations"]
