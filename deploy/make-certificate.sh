#!/bin/sh
# Make the key, the certificate and the Dask configuration that the members of one cluster share.
# Whoever holds the key can run code on the cluster. A key that is already there is kept.
#
#     make-certificate.sh FOLDER [FOLDER_AS_THE_CLUSTER_SEES_IT]
#     export DASK_CONFIG=FOLDER/dask.yaml
set -eu
folder=${1:?usage: make-certificate.sh FOLDER [FOLDER_AS_THE_CLUSTER_SEES_IT]}
umask 077
mkdir -p "$folder"
folder=$(cd "$folder" && pwd)
seen_as=$(printf %s "${2:-$folder}" | sed "s/'/''/g")

if [ ! -f "$folder/key.pem" ]; then
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 365 \
        -subj /CN=dfts -keyout "$folder/key.pem" -out "$folder/cert.pem"
fi

cat >"$folder/dask.yaml" <<EOF
distributed:
  comm:
    require-encryption: true
    tls:
      ca-file: '$seen_as/cert.pem'
      scheduler: {cert: '$seen_as/cert.pem', key: '$seen_as/key.pem'}
      worker: {cert: '$seen_as/cert.pem', key: '$seen_as/key.pem'}
      client: {cert: '$seen_as/cert.pem', key: '$seen_as/key.pem'}
EOF
