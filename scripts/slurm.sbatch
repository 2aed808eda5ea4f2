#!/usr/bin/env bash
#SBATCH --job-name=webng
#SBATCH --ntasks=64
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
#
# Usage: sbatch slurm.sbatch RUN.h5 run MODEL [flags]    (or rate, or reach)
#        sbatch slurm.sbatch RUN.h5 resume [flags]
#
# Five minutes before the time limit, Slurm signals the ranks. They finish the iteration and save, and
# the job goes back in the queue to resume. Load your MPI module and activate webng's environment first.
set -uo pipefail
most_requeues=100

refuse() {
    echo "Error: $*" >&2
    exit 2
}

[[ ${2-} =~ ^(run|rate|reach|resume)$ ]] || refuse "Give the run file and then the command, as in" \
    "\`sbatch slurm.sbatch RUN.h5 run MODEL\` or \`sbatch slurm.sbatch RUN.h5 resume\`."
file="$1" mode="$2"
shift 2

# The job's number, kept beside the run file, tells a requeued job from a new one that found an old file.
owner="$(dirname -- "$file")/.$(basename -- "$file").job"
first=true
if [ -e "$file" ] && [ "$(cat -- "$owner" 2>/dev/null)" = "$SLURM_JOB_ID" ]; then
    first=false command=(resume "$file")
    while (($#)); do # The run file has all the other settings.
        case "$1" in
            --json | --quiet | --progress | --report | --no-report | --threads=* | --max-time=*) command+=("$1") ;;
            --threads | --max-time) command+=("$1" "${2-}") ;;
        esac
        shift
    done
elif [ "$mode" = resume ]; then
    command=(resume "$file" "$@")
elif [ -e "$file" ]; then
    refuse "$file exists already, and this job did not begin it. Continue it with" \
        "\`sbatch slurm.sbatch $file resume\`, choose another name, or delete it."
else
    command=("$mode" "$@" -o "$file")
fi

# srun's --mpi option, which must suit the MPI library. To choose it yourself, set this variable.
if [ -z "${SLURM_MPI_TYPE-}" ]; then
    case "$(MPI4PY_RC_INITIALIZE=0 python -c 'from mpi4py import MPI; print(MPI.Get_library_version()[:80].strip("\0"))')" in
        *"Open MPI"*) SLURM_MPI_TYPE=pmix ;;
        *CRAY*) SLURM_MPI_TYPE=cray_shasta ;;
        *) SLURM_MPI_TYPE=pmi2 ;;
    esac
fi
export SLURM_MPI_TYPE SLURM_KILL_BAD_EXIT=1

log="$(mktemp)"
trap 'rm -f "$log"' EXIT
echo "$SLURM_JOB_ID" >"$owner" || refuse "Name a run file in a folder that you can write to."
{ srun webng "${command[@]}" 2>&1 >&3 | tee "$log" >&2; } 3>&1
status=$?

if [ "$status" = $((128 + $(kill -l USR1))) ]; then # The signal came before Python could catch it.
    "$first" && [ "$mode" = resume ] && rm -f -- "$owner" # Its flags have yet to reach the run file.
elif ! grep -q "all saved" "$log"; then
    ((status <= 2)) && rm -f -- "$owner" # After a kill, Slurm itself may requeue the job.
    exit "$status"
fi
((${SLURM_RESTART_COUNT-0} < most_requeues)) || refuse "The job has been requeued $most_requeues times." \
    "Continue it with \`sbatch slurm.sbatch $file resume\`, and a longer --time."
scontrol requeue "$SLURM_JOB_ID"
