"""The fall-risk rating and the wearer's trends, from the events of the other analyses."""
