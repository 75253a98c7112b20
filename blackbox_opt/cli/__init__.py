"""The `bbopt` command."""
