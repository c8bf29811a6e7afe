"""The built-in algorithms. They use the public programming model and nothing else."""
