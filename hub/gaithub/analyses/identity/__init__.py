"""Who wears the nodes, told from the way they walk."""
