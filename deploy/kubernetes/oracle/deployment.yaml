apiVersion: apps/v1
kind: Deployment
metadata:
  name: oracle
spec:
  # The autoscaler sets the number of replicas.
  template:
    metadata:
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9090"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: oracle
          image: gaugeopt
          args: [oracle]
          env:
            - {name: GAUGEOPT_LISTEN, value: "0.0.0.0:50051"}
            - {name: GAUGEOPT_HEALTH_LISTEN, value: "0.0.0.0:8081"}
            - {name: GAUGEOPT_METRICS_LISTEN, value: "0.0.0.0:9090"}
            - {name: GAUGEOPT_TLS_CERT, value: /secrets/oracle.crt}
            - {name: GAUGEOPT_TLS_KEY, value: /secrets/oracle.key}
            - {name: GAUGEOPT_TLS_CA, value: /secrets/ca.crt}
            - {name: GAUGEOPT_TOKEN_FILE, value: /secrets/oracle.token}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: health, containerPort: 8081}
            - {name: metrics, containerPort: 9090}
          # The probes speak neither TLS nor tokens, so they use the plain health port.
          startupProbe: {grpc: {port: 8081}, periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 60}
          readinessProbe: {grpc: {port: 8081}, periodSeconds: 5, timeoutSeconds: 3}
          livenessProbe: {grpc: {port: 8081}, periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 6}
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {cpu: "1", memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: secrets, mountPath: /secrets, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: secrets, secret: {secretName: gaugeopt-oracle, defaultMode: 0440}}
        - {name: tmp, emptyDir: {}}
