"""What the decoded frames suggest is wrong with a capture, and which option mends it."""
