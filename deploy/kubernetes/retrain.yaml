apiVersion: batch/v1
kind: CronJob
metadata:
  name: oreroute-retrain
spec:
  # Somewhere, the clocks skip or repeat each hour from 21:00 to 04:00. This time comes once a day in every zone.
  schedule: "5 4 * * *"
  timeZone: Etc/UTC # set the mine's
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 14400
  jobTemplate:
    spec:
      activeDeadlineSeconds: 10800
      backoffLimit: 1
      template:
        metadata:
          labels: { app.kubernetes.io/name: oreroute, app.kubernetes.io/component: retrain }
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          # A ReadWriteOnce volume is shared only within a node.
          affinity:
            podAffinity:
              requiredDuringSchedulingIgnoredDuringExecution:
                - topologyKey: kubernetes.io/hostname
                  labelSelector:
                    matchLabels: { app.kubernetes.io/name: oreroute, app.kubernetes.io/component: service }
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            runAsGroup: 10001
            fsGroup: 10001
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile: { type: RuntimeDefault }
          containers:
            - name: retrain
              image: oreroute:1.2.0
              args: [retrain, /mine/model.toml, --store, /var/lib/oreroute/store, --stocks, /mine/stocks.csv]
              resources:
                requests: { cpu: 500m, memory: 2Gi }
                limits: { cpu: "2", memory: 6Gi }
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: { drop: [ALL] }
              volumeMounts:
                - { name: state, mountPath: /var/lib/oreroute }
                - { name: mine, mountPath: /mine, readOnly: true }
                - { name: tmp, mountPath: /tmp }
          volumes:
            - name: state
              persistentVolumeClaim: { claimName: oreroute-state }
            - name: mine
              persistentVolumeClaim: { claimName: oreroute-mine }
            - name: tmp
              emptyDir: { sizeLimit: 1Gi }
