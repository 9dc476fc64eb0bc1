"""Score how well the wearer is told from other people by their gait."""
