"""Check that a hub left to itself survives faults and days of running."""
