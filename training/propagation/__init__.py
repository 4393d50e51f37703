"""Belief propagation with gradients: in the kernel, or in plain torch."""
