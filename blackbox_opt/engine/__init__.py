"""The ask, evaluate and tell loop, and the journal that it writes."""
