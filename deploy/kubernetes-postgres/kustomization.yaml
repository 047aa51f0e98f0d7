# Two learners that share a PostgreSQL database, whose URL is the key `url` of the Secret gaugeopt-store.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../kubernetes
patches:
  - patch: |
      apiVersion: v1
      kind: PersistentVolumeClaim
      metadata: {name: learner-runs}
      $patch: delete
  - patch: |
      apiVersion: apps/v1
      kind: Deployment
      metadata: {name: learner}
      spec:
        replicas: 2
        strategy: {type: RollingUpdate}
        template:
          spec:
            containers:
              - name: learner
                env:
                  - name: GAUGEOPT_STORE
                    value: null
                    valueFrom: {secretKeyRef: {name: gaugeopt-store, key: url}}
                volumeMounts:
                  - {mountPath: /data, $patch: delete}
            volumes:
              - {name: runs, $patch: delete}
