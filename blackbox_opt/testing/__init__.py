"""The conformance suite, for a plugin's own tests: `check_algorithm("name")`."""

from blackbox_opt.testing.suite import check_algorithm

__all__ = ["check_algorithm"]
