"""Write a run's input files."""
