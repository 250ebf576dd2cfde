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

exec ensemble analyze --workers "${SLURM_CPUS_PER_TASK:-1}" "$@"
