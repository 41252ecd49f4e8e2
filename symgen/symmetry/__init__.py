"""Moving frames and invariance proofs."""
