"""What the wearer is doing, second by second, after Mannini and Sabatini (2015)."""
