"""The expectation over noise: a quadrature, or a convolution where it is added to an axis."""
