"""What `gaithub demo` adds to the real hub: emulated walkers, weeks of history, a paced loop and a broker."""
