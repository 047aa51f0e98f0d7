apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: learner-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 5Gi}
