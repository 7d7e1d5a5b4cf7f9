apiVersion: apps/v1
kind: Deployment
metadata:
  name: oreroute
spec:
  # A SQLite ledger has one service. ../pair makes it two, on PostgreSQL.
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels: { app.kubernetes.io/name: oreroute, app.kubernetes.io/component: service }
  template:
    metadata:
      labels: { app.kubernetes.io/name: oreroute, app.kubernetes.io/component: service }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # they would be OREROUTE_ variables too
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: oreroute
          image: oreroute:1.2.0
          args: [serve, /var/lib/oreroute/store]
          env:
            - { name: OREROUTE_TOKEN_FILE, value: /etc/oreroute/tokens }
            - { name: OREROUTE_DRAIN_SECONDS, value: "5" }
          ports:
            - { name: grpc, containerPort: 50051 }
            - { name: http, containerPort: 8080 }
          startupProbe:
            grpc: { port: 50051 }
            periodSeconds: 2
            failureThreshold: 90
          readinessProbe:
            grpc: { port: 50051 }
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            grpc: { port: 50051 }
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests: { cpu: "1", memory: 512Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: state, mountPath: /var/lib/oreroute }
            - { name: tokens, mountPath: /etc/oreroute, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: state
          persistentVolumeClaim: { claimName: oreroute-state }
        - name: tokens
          secret: { secretName: oreroute-tokens }
        - name: tmp
          emptyDir: { sizeLimit: 256Mi }
---
apiVersion: v1
kind: Service
metadata:
  name: oreroute
spec:
  selector: { app.kubernetes.io/name: oreroute, app.kubernetes.io/component: service }
  ports:
    - { name: grpc, port: 50051, targetPort: grpc, appProtocol: kubernetes.io/h2c }
    - { name: http, port: 8080, targetPort: http }
