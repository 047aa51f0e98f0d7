apiVersion: v1
kind: Service
metadata:
  name: oracle
spec:
  # Headless: the name resolves to every ready replica, and the learner holds a stream to each.
  clusterIP: None
  ports:
    - {name: grpc, port: 50051}
