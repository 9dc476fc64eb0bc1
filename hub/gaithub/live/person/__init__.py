"""One person's record in the running hub: whose each event is, their rating, and their day so far."""
