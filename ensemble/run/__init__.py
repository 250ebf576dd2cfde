"""Running an experiment: planning, threads, MPI, saving and stopping."""
