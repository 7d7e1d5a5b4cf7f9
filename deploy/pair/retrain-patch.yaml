# A strategic merge patch for the CronJob in ../kubernetes/retrain.yaml: it takes the stocks from the ledger.
spec:
  jobTemplate:
    spec:
      template:
        spec:
          containers:
            - name: retrain
              args: [retrain, /mine/model.toml, --store, /var/lib/oreroute/store, --steer, --ledger, "postgresql://oreroute@database/ledger"]
              env:
                - name: PGPASSWORD
                  valueFrom:
                    secretKeyRef: { name: oreroute-database, key: password }
