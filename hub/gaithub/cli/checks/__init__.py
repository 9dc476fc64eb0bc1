"""What `gaithub doctor` and `gaithub setup` find out about the machine, and what to do about each fault."""
