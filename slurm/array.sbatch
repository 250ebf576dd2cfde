#!/usr/bin/env bash
# A job array that needs no MPI: each task simulates its share of the replicas of every condition.
#
#   sbatch --array=0-9 slurm/array.sbatch experiment=paper out=runs/paper
#
# The array must count from 0. To repeat single tasks, say how many parts the run has:
#
#   PARTS=10 sbatch --array=3,7 slurm/array.sbatch experiment=paper out=runs/paper
#
#SBATCH --job-name=cpm-ensemble
#SBATCH --array=0-9
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=4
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

srun --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" ensemble run "$@" \
    array.index="$SLURM_ARRAY_TASK_ID" array.count="${PARTS:-$SLURM_ARRAY_TASK_COUNT}"
status=$?

# 75 means saved but not finished.
if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < ${MAX_RESTARTS:-50})); then
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
fi
exit "$status"
