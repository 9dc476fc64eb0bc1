"""What the tests and the research share: a real broker, the hub as a process or in virtual time, and the corpus."""
