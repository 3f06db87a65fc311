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

# TLS does not cover the HTTP port, so that stays on loopback.
exec dask worker "$scheduler" --nworkers -1 --nthreads 1 --dashboard-address 127.0.0.1:0 "$@"
