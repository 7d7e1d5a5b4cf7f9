# A node is not drained while the other replica is down.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: oreroute
spec:
  minAvailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: oreroute, app.kubernetes.io/component: service }
