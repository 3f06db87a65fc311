#!/bin/sh
# A scheduler that admits only holders of the key in KEYS, a folder from make-certificate.sh.
#
#     scheduler.sh KEYS HOST [options of dask scheduler]
set -eu
usage="usage: scheduler.sh KEYS HOST [options of dask scheduler]"
export DASK_CONFIG="${1:?$usage}/dask.yaml"
host=${2:?$usage}
shift 2
[ -f "$DASK_CONFIG" ] || { echo "$DASK_CONFIG is missing; run make-certificate.sh" >&2; exit 2; }

# TLS does not cover the HTTP port, so that stays on loopback.
exec dask scheduler --protocol tls --host "$host" --dashboard-address 127.0.0.1:0 "$@"
