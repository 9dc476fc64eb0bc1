"""Fill the gaps in the live streams from what the nodes kept."""
