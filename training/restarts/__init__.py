"""Further runs of BP, each with other weights and checks, for the frames that are left."""
