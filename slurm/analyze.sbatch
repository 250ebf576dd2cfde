#!/usr/bin/env bash
# The Dask analysis of a run, to start when its job or job array has finished:
#
#   job=$(sbatch --parsable slurm/mpi.sbatch experiment=paper out=runs/paper)
#   sbatch --dependency=afterok:"$job" slurm/analyze.sbatch runs/paper
#
# The arguments are those of `ensemble analyze`. Add `--scheduler slurm` to spread it over more nodes.
#
#SBATCH --job-name=cpm-analysis
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=8
#SBATCH --mem-per-cpu=1G
#SBATCH --time=01:00:00

# Where sbatch passes on no variables (--export=NONE), the environment is not active.
export PATH=$PATH:${VIRTUAL_ENV:-$PWD/.venv}/bin
if ! command -v ensemble >/dev/null; then
    echo "error: ensemble is not on this job's PATH. Activate its environment, and submit with sbatch --export=ALL." >&2
    exit 2
fi

exec ensemble analyze --workers "${SLURM_CPUS_PER_TASK:-1}" "$@"
