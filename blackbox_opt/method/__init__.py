"""What an algorithm is to the engine, and the adapters for generators and solvers."""
