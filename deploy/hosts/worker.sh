#!/bin/sh
# A worker process for each core of this host. KEYS is a folder from make-certificate.sh.
#
#     worker.sh KEYS tls://HOST:8786 [options of dask worker]
set -eu
usage="usage: worker.sh KEYS tls://HOST:8786 [options of dask worker]"
export DASK_CONFIG="${1:?$usage}/dask.yaml"
scheduler=${2:?$usage}
shift 2
[ -f "$DASK_CONFIG" ] || { echo "$DASK_CONFIG is missing; run make-certificate.sh" >&2; exit 2; }

# Dask's workers end for good when they lose the scheduler, as after 30 s without a network. So they
# are started again, until they fail, get a signal, or find no scheduler for REJOIN_SECONDS.
rejoin=${REJOIN_SECONDS:-600}
patience=
trap 'kill $! 2>/dev/null || :; wait; exit 0' INT TERM HUP
while :; do
    # TLS does not cover the HTTP port, so that stays on loopback.
    dask worker "$scheduler" --nworkers -1 --nthreads 1 --dashboard-address 127.0.0.1:0 \
        $patience "$@" &
    wait $!
    [ "$rejoin" != 0 ] || break
    patience="--death-timeout=$rejoin"
done
