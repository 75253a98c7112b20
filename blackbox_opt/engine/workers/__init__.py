"""Where runs happen: in the caller's thread, on an in-process cluster, or on other machines."""
