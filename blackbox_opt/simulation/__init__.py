"""Writing inputs, running a simulator and reading its outputs."""
