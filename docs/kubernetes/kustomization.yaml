apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [database.yaml, coordinators.yaml, clients.yaml]
images:
  - name: dcrawl
    newName: registry.example.org/dcrawl
configMapGenerator:
  - name: dcrawl-crawl
    literals:
      - DCRAWL_CRAWL_SEEDS=https://example.org/
      - DCRAWL_CRAWL_FORMAT=warc
      - DCRAWL_SERVER_STORE=s3://example-bucket/crawl
