#!/usr/bin/env bash
#SBATCH --job-name=webng
#SBATCH --ntasks=64
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
#
# Usage: sbatch slurm.sbatch RUN.h5 run MODEL [flags]    (or rate, or reach)
#
# Five minutes before the time limit, Slurm signals the ranks. They finish the iteration and save, and
# the job goes back in the queue to resume. Load your MPI module and activate webng's environment first.
set -uo pipefail
file="$1"
shift
log="$(mktemp)"
trap 'rm -f "$log"' EXIT

if [ -e "$file" ]; then
    command=(resume "$file")
else
    command=("$@" -o "$file")
fi
{ srun webng "${command[@]}" 2>&1 >&3 | tee "$log" >&2; } 3>&1
status=$?

if grep -q "all saved" "$log"; then
    scontrol requeue "$SLURM_JOB_ID"
    exit 0
fi
exit "$status"
