apiVersion: v1
kind: Service
metadata:
  name: learner
spec:
  ports:
    - {name: grpc, port: 50050}
