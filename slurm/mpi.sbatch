#!/usr/bin/env bash
# One MPI job that continues itself after its time limit. Activate the environment, then:
#
#   sbatch --ntasks=60 slurm/mpi.sbatch experiment=paper out=runs/paper
#
# The arguments are those of `ensemble run`. Options given to sbatch override the lines below.
# With Open MPI, export SLURM_MPI_TYPE=pmix first.
#
#SBATCH --job-name=cpm-ensemble
#SBATCH --ntasks=16
#SBATCH --mem-per-cpu=500M
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# The analysis is left to analyze.sbatch, so that the other ranks do not sit idle through it.
srun --mpi="${SLURM_MPI_TYPE:-pmi2}" ensemble run analyze=false "$@"
status=$?

# 75 means saved but not finished. A requeued job keeps its number, so jobs that depend on it wait.
if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < ${MAX_RESTARTS:-50})); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
