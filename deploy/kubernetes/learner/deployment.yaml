apiVersion: apps/v1
kind: Deployment
metadata:
  name: learner
spec:
  # SQLite takes one learner. ../../kubernetes-postgres has several.
  replicas: 1
  strategy: {type: Recreate}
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
        - name: learner
          image: gaugeopt
          args:
            - learner
            - --oracle=limits=oracle-limits:50051
            - --oracle=capped=oracle-capped:50051
          env:
            - {name: GAUGEOPT_LISTEN, value: "0.0.0.0:50050"}
            - {name: GAUGEOPT_HEALTH_LISTEN, value: "0.0.0.0:8081"}
            - {name: GAUGEOPT_METRICS_LISTEN, value: "0.0.0.0:9090"}
            - {name: GAUGEOPT_TLS_CERT, value: /secrets/learner.crt}
            - {name: GAUGEOPT_TLS_KEY, value: /secrets/learner.key}
            - {name: GAUGEOPT_TLS_CA, value: /secrets/ca.crt}
            - {name: GAUGEOPT_TOKEN_FILE, value: /secrets/learner.token}
            - {name: GAUGEOPT_ORACLE_TLS_CERT, value: /secrets/learner.crt}
            - {name: GAUGEOPT_ORACLE_TLS_KEY, value: /secrets/learner.key}
            - {name: GAUGEOPT_ORACLE_TLS_CA, value: /secrets/ca.crt}
            - {name: GAUGEOPT_ORACLE_TOKEN_FILE, value: /secrets/oracle.token}
            - {name: GAUGEOPT_STORE, value: /data/runs.db}
          ports:
            - {name: grpc, containerPort: 50050}
            - {name: health, containerPort: 8081}
            - {name: metrics, containerPort: 9090}
          # The probes speak neither TLS nor tokens, so they use the plain health port.
          startupProbe: {grpc: {port: 8081}, periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 60}
          readinessProbe: {grpc: {port: 8081}, periodSeconds: 5, timeoutSeconds: 3}
          livenessProbe: {grpc: {port: 8081}, periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 6}
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: runs, mountPath: /data}
            - {name: secrets, mountPath: /secrets, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: runs, persistentVolumeClaim: {claimName: learner-runs}}
        - {name: secrets, secret: {secretName: gaugeopt-learner, defaultMode: 0440}}
        - {name: tmp, emptyDir: {}}
