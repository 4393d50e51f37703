"""The files that users bring and take away, and the text and container readers that they share."""
