"""Decoding what real receivers send: any scale, fading, hard decisions, noise and links."""
