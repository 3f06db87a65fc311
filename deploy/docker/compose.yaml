# A scheduler, two workers and a job, over TLS, with no port published. DFTS_DATA appears as /data.
#
#     export DFTS_DATA=$PWD DFTS_USER=$(id -u):$(id -g)
#     docker build -f deploy/docker/Dockerfile -t dfts .
#     docker compose -f deploy/docker/compose.yaml run --rm job              # the demonstration
#     docker compose -f deploy/docker/compose.yaml run --rm job \
#         dfts run ghcn --variable tmin -o out --scheduler tls://scheduler:8786
#     docker compose -f deploy/docker/compose.yaml down --volumes
name: dfts

x-member: &member
  image: dfts
  pull_policy: never
  init: true
  user: ${DFTS_USER:?set it to uid:gid}
  environment:
    DASK_CONFIG: /keys/dask.yaml
  volumes:
    - keys:/keys
    - ${DFTS_DATA:?set it to the folder for input and results}:/data

services:
  keys:
    <<: *member
    command: sh /opt/dfts/make-certificate.sh /keys

  scheduler:
    <<: *member
    command: dask scheduler --protocol tls --host scheduler --port 8786 --dashboard-address 127.0.0.1:0
    depends_on:
      keys: {condition: service_completed_successfully}

  worker:
    <<: *member
    command: dask worker tls://scheduler:8786 --nthreads 1 --memory-limit 4GB --dashboard-address 127.0.0.1:0
    restart: on-failure
    depends_on: [scheduler]
    deploy:
      replicas: 2

  job:
    <<: *member
    command: dfts demo -o /data/dfts-demo --scheduler tls://scheduler:8786
    depends_on: [worker]

volumes:
  keys:
