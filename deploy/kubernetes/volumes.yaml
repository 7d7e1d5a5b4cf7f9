# The ledger and the store. SQLite needs a block device: choose no NFS class.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: oreroute-state
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 20Gi }
---
# model.toml, its block files and stocks.csv, which the site's own job refreshes each evening.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: oreroute-mine
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 20Gi }
