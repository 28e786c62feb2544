# The service is headless, so that FTP's data connections go straight to the pod.
apiVersion: v1
kind: Service
metadata: { name: dcrawl-store }
spec:
  clusterIP: None
  selector: { app: dcrawl-store }
  ports: [{ port: 50003 }]
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: dcrawl-store }
spec:
  serviceName: dcrawl-store
  selector: { matchLabels: { app: dcrawl-store } }
  template:
    metadata: { labels: { app: dcrawl-store } }
    spec:
      securityContext: { fsGroup: 1000 }
      containers:
        - name: store
          image: dcrawl
          args: [ftp, --listen, '0.0.0.0:50003', --server, 'http://dcrawl-coordinator:50001']
          env:
            - name: DCRAWL_TOKEN
              valueFrom: { secretKeyRef: { name: dcrawl, key: token } }
          volumeMounts: [{ name: data, mountPath: /data }]
  volumeClaimTemplates:
    - metadata: { name: data }
      spec: { accessModes: [ReadWriteOnce], resources: { requests: { storage: 500Gi } } }
