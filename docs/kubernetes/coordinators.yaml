apiVersion: v1
kind: Service
metadata: { name: dcrawl-coordinator }
spec:
  selector: { app: dcrawl-coordinator }
  ports: [{ port: 50001 }]
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: dcrawl-coordinator }
spec:
  replicas: 2
  selector: { matchLabels: { app: dcrawl-coordinator } }
  template:
    metadata: { labels: { app: dcrawl-coordinator } }
    spec:
      containers:
        - name: coordinator
          image: dcrawl
          args:
            - serve
            - --listen=0.0.0.0:50001
            - --public-url=http://$(POD_IP):50001
            - --database=postgres://postgres@dcrawl-database/postgres
          envFrom:
            - configMapRef: { name: dcrawl-crawl }
            - secretRef: { name: dcrawl-s3, optional: true }
          env:
            - name: DCRAWL_TOKEN
              valueFrom: { secretKeyRef: { name: dcrawl, key: token } }
            - name: PGPASSWORD
              valueFrom: { secretKeyRef: { name: dcrawl, key: password } }
            - name: POD_IP
              valueFrom: { fieldRef: { fieldPath: status.podIP } }
          ports: [{ name: http, containerPort: 50001 }]
          readinessProbe: { httpGet: { path: /healthz, port: http } }
