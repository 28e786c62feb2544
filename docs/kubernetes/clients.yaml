apiVersion: apps/v1
kind: Deployment
metadata: { name: dcrawl-client }
spec:
  selector: { matchLabels: { app: dcrawl-client } }
  template:
    metadata: { labels: { app: dcrawl-client } }
    spec:
      # A client stores its pages before it ends.
      terminationGracePeriodSeconds: 90
      containers:
        - name: client
          image: dcrawl
          # The coordinators' pods have private addresses. Sites other than the seeds still may not, unless the crawl allows it too.
          args: [client, foreground, --server, 'http://dcrawl-coordinator:50001', --allow-private, --threads, '2']
          env:
            - name: DCRAWL_TOKEN
              valueFrom: { secretKeyRef: { name: dcrawl-client, key: token } }
          resources: { requests: { cpu: '1', memory: 512Mi } }
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata: { name: dcrawl-client }
spec:
  scaleTargetRef: { name: dcrawl-client }
  minReplicaCount: 0
  maxReplicaCount: 20
  triggers:
    - type: prometheus
      metadata:
        serverAddress: http://prometheus.monitoring:9090
        # Each coordinator gives the whole crawl's figure, and each client has both roles.
        query: max(dcrawl_demand_hosts)
        # Hosts for each client.
        threshold: '100'
        # A missing figure is an error, and not a reason to scale to 0.
        ignoreNullValues: 'false'
