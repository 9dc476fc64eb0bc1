"""Light, moderate or vigorous, after Zhao, Li and Cao (2018)."""
