"""What the channel does to a frame, and what its values then say of a codeword."""
