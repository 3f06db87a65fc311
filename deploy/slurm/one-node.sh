#!/bin/bash
# Run a command beside a throw-away Slurm of one node. As root, on Debian:
#
#     apt-get install slurm-wlm munge iproute2
#     deploy/slurm/one-node.sh .venv/bin/pytest tests/deploy/test_slurm.py
#
# srun listens on every interface whatever the configuration says, so all of it runs in a network
# namespace that has loopback alone. The system's own Slurm and munge are not touched.
set -euo pipefail
[ $# -gt 0 ] || { echo "usage: one-node.sh COMMAND [ARGUMENTS]" >&2; exit 2; }
if [ -z "${DFTS_ONE_NODE_SLURM:-}" ]; then
    DFTS_ONE_NODE_SLURM=1 exec unshare --net --uts "$0" "$@"
fi
ip link set lo up
hostname localhost
# Slurm's look-ups ask for configured addresses, and 127.0.0.1 does not count as one.
ip address add 127.0.0.2/8 dev lo

state=$(mktemp -d)
chmod 755 "$state"
export SLURM_CONF=$state/slurm.conf
finish() {
    scancel --user=root 2>/dev/null || true
    for _ in $(seq 60); do
        [ -n "$(squeue --noheader 2>/dev/null)" ] || break
        sleep 1
    done
    jobs -p | xargs -r kill
    wait
    rm -rf "$state"
}
trap finish EXIT

cat >"$SLURM_CONF" <<EOF
ClusterName=dfts
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16384
PartitionName=only Nodes=localhost Default=YES State=UP
EOF

mungekey --create --keyfile="$state/munge.key"
munged --foreground --socket="$state/munge.socket" --key-file="$state/munge.key" \
    --pid-file="$state/munged.pid" --seed-file="$state/munged.seed" >"$state/munged.log" 2>&1 &
for _ in $(seq 100); do
    [ ! -S "$state/munge.socket" ] || break
    sleep 0.2
done
slurmctld -D >"$state/slurmctld.log" 2>&1 &
slurmd -D >"$state/slurmd.log" 2>&1 &

until [ "$(sinfo --noheader --format=%T 2>/dev/null)" = idle ]; do
    if [ "$SECONDS" -gt 90 ]; then
        tail "$state"/*.log >&2
        echo "Slurm did not start" >&2
        exit 1
    fi
    sleep 1
done
"$@"
