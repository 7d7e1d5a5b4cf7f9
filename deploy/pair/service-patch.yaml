# A strategic merge patch for the Deployment in ../kubernetes/service.yaml. docs/operations.md has the steps.
spec:
  replicas: 2
  # One at a time, and with no third pod, which would need a third node.
  strategy:
    type: RollingUpdate
    rollingUpdate: { maxUnavailable: 1, maxSurge: 0 }
  template:
    spec:
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: { app.kubernetes.io/name: oreroute, app.kubernetes.io/component: service }
      containers:
        - name: oreroute
          env:
            - { name: OREROUTE_LEDGER, value: "postgresql://oreroute@database/ledger" }
            - { name: OREROUTE_STEER, value: "1" }
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef: { name: oreroute-database, key: password }
