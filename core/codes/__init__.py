"""Binary linear codes, and the links over which they are sent."""
