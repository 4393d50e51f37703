"""From what a user wants to the recipes that are tried, and the choice among their decoders."""
