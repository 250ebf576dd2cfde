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
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=500M
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# Where sbatch passes on no variables (--export=NONE), the environment is not active, and srun would pass on none either.
export SLURM_EXPORT_ENV=ALL PATH=$PATH:${VIRTUAL_ENV:-$PWD/.venv}/bin
if ! command -v ensemble >/dev/null; then
    echo "error: ensemble is not on this job's PATH. Activate its environment, and submit with sbatch --export=ALL." >&2
    exit 2
fi

# A job that is submitted from within another inherits that one's settings, and srun would obey them.
unset SLURM_MEM_PER_{CPU,GPU,NODE} "${!PMI_@}" PMIX_RANK
if [[ -n ${SLURM_STEP_ID-} ]]; then unset "${!SLURM_CPU_BIND@}" SLURM_DISTRIBUTION; fi
if [[ ${SLURM_MPI_TYPE:-none} == none ]]; then SLURM_MPI_TYPE=pmi2; fi

# srun may not take --cpus-per-task from sbatch, and would then bind a rank's workers to one core.
# The analysis is left to analyze.sbatch, so that the other ranks do not sit idle through it.
srun --mpi="$SLURM_MPI_TYPE" --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" ensemble run analyze=false "$@"
status=$?

# 75 means saved but not finished. A requeued job keeps its number, so jobs that depend on it wait.
if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < ${MAX_RESTARTS:-50})); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
