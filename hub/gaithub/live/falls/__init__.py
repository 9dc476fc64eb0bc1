"""A wearer's falls in the running hub: published, stored, and restored after a restart."""
