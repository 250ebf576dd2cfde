"""Running an experiment: planning, threads, MPI, saving and stopping.

Many modules: each is one duty of a job, and `job` calls on nearly all of them.
"""
