"""The decoder that a code gets without training: finding its structure, and trying it out."""
