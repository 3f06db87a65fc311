#!/bin/bash
# A dfts command on one allocation, with a worker for each task. With dfts on the PATH:
#
#     sbatch --ntasks=64 dfts.sbatch run ghcn --variable tmin -o out
#
# A job that is requeued or submitted again carries on from where it stopped.
#
#SBATCH --job-name=dfts
#SBATCH --ntasks=16
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=4G
#SBATCH --time=08:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
[ $# -gt 0 ] || { echo "usage: sbatch dfts.sbatch COMMAND [ARGUMENTS OF dfts]" >&2; exit 2; }

# The key lives as long as the job, in a private folder that every node must see.
shared=${DFTS_SHARED:-$HOME/.cache/dfts}
mkdir -p "$shared"
private=$(mktemp -d "$shared/job-XXXXXXXX")
finish() {
    rm -rf "$private"
    if [ -n "${workers:-}" ]; then  # a scheduler that closes takes its workers with it
        kill "$scheduler" 2>/dev/null && timeout 20 tail --pid="$workers" -f /dev/null || true
    fi
    jobs -p | xargs -r kill 2>/dev/null || true
    wait
}
trap finish EXIT

openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 60 \
    -subj /CN=dfts -keyout "$private/key.pem" -out "$private/cert.pem"
export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True
export DASK_DISTRIBUTED__COMM__TLS__CA_FILE=$private/cert.pem
for role in SCHEDULER WORKER CLIENT; do
    export "DASK_DISTRIBUTED__COMM__TLS__${role}__CERT=$private/cert.pem"
    export "DASK_DISTRIBUTED__COMM__TLS__${role}__KEY=$private/key.pem"
done
log=dfts-$SLURM_JOB_ID-dask.log

# TLS does not cover the HTTP ports, so those stay on loopback.
dask scheduler --protocol tls --host "$(hostname)" --port 0 --no-dashboard \
    --dashboard-address 127.0.0.1:0 --scheduler-file "$private/scheduler.json" >>"$log" 2>&1 &
scheduler=$!

# A tenth of each task's memory is left for the scheduler and for dfts itself.
threads=${SLURM_CPUS_PER_TASK:-1}
memory=auto
[ -z "${SLURM_MEM_PER_CPU:-}" ] || memory=$((SLURM_MEM_PER_CPU * threads * 9 / 10))MiB
srun --cpus-per-task="$threads" --kill-on-bad-exit=0 --wait=0 \
    dask worker --protocol tls --scheduler-file "$private/scheduler.json" --nthreads "$threads" \
    --memory-limit "$memory" --no-dashboard --dashboard-address 127.0.0.1:0 >>"$log" 2>&1 &
workers=$!

dfts "$@" --scheduler "$private/scheduler.json" --workers "$SLURM_NTASKS" --wait "${DFTS_WAIT:-600}"
