"""`auto` beside NOMAD, COBYQA, COBYLA and lq-CMA-ES. docs/benchmarks.md gives the method."""
