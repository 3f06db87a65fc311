# A dfts run for the Dask Kubernetes operator, over TLS. It needs the image of deploy/docker in a
# registry, a ReadWriteMany claim named dfts-data that holds the input, and the keys:
#
#     deploy/make-certificate.sh keys /keys
#     kubectl create secret generic dfts-keys --from-file=keys
#     kubectl apply -f deploy/kubernetes/daskjob.yaml
#
# To carry on after a failure, delete the DaskJob and apply it again.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: dfts
spec:
  job:
    spec:
      restartPolicy: Never
      securityContext: &user
        runAsNonRoot: true
        runAsUser: 1000
        fsGroup: 1000
      containers:
        - name: job
          image: &image registry.example.org/dfts:0.3.0
          args:
            - dfts
            - run
            - /data/ghcn
            - --variable=tmin
            - --output=/data/out
            - --scheduler=$(DASK_SCHEDULER_ADDRESS)
            - --workers=4
            - --wait=900
          env: &member
            - &tls {name: DASK_CONFIG, value: /keys/dask.yaml}
            # Left unset, the operator would fill in a tcp:// address.
            - {name: DASK_SCHEDULER_ADDRESS, value: "tls://dfts-scheduler:8786"}
          resources:
            requests: {cpu: "1", memory: 8Gi}
          volumeMounts: &mounts
            - &keys-mount {name: keys, mountPath: /keys, readOnly: true}
            - {name: data, mountPath: /data}
      volumes: &volumes
        - &keys
          name: keys
          secret: {secretName: dfts-keys, defaultMode: 0440}
        - name: data
          persistentVolumeClaim: {claimName: dfts-data}

  cluster:
    spec:
      worker:
        replicas: 4
        spec:
          securityContext: *user
          containers:
            - name: worker
              image: *image
              args:
                - dask
                - worker
                - $(DASK_SCHEDULER_ADDRESS)
                - --name=$(DASK_WORKER_NAME)
                - --nthreads=1
                - --memory-limit=3.5GiB
                - --dashboard-address=127.0.0.1:0
              env: *member
              resources:
                requests: {cpu: "1", memory: 4Gi}
                limits: {memory: 4Gi}
              volumeMounts: *mounts
          volumes: *volumes

      scheduler:
        spec:
          securityContext: *user
          containers:
            - name: scheduler
              image: *image
              # TLS does not cover the HTTP port, so that stays inside the pod.
              args:
                - dask
                - scheduler
                - --protocol=tls
                - --port=8786
                - --dashboard-address=127.0.0.1:8787
              env: [*tls]
              ports:
                - {name: tcp-comm, containerPort: 8786, protocol: TCP}
              readinessProbe:
                tcpSocket: {port: tcp-comm}
                periodSeconds: 10
              resources:
                requests: {cpu: 500m, memory: 1Gi}
              volumeMounts: [*keys-mount]
          volumes: [*keys]
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: dfts
            dask.org/component: scheduler
          ports:
            - {name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm}
