"""Many slots: speed-ups on a virtual clock, and real processes beside Dakota."""
