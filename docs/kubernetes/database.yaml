apiVersion: v1
kind: Service
metadata: { name: dcrawl-database }
spec:
  clusterIP: None
  selector: { app: dcrawl-database }
  ports: [{ port: 5432 }]
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: dcrawl-database }
spec:
  serviceName: dcrawl-database
  selector: { matchLabels: { app: dcrawl-database } }
  template:
    metadata: { labels: { app: dcrawl-database } }
    spec:
      containers:
        - name: postgres
          image: postgres:17
          env:
            - { name: PGDATA, value: /data/postgres }
            - name: POSTGRES_PASSWORD
              valueFrom: { secretKeyRef: { name: dcrawl, key: password } }
          readinessProbe: { exec: { command: [pg_isready, -U, postgres] } }
          volumeMounts: [{ name: data, mountPath: /data }]
  volumeClaimTemplates:
    - metadata: { name: data }
      spec: { accessModes: [ReadWriteOnce], resources: { requests: { storage: 50Gi } } }
