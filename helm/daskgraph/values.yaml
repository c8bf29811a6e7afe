image:
  repository: daskgraph # build it from helm/Dockerfile, and push it to your own registry
  tag: "" # the chart's appVersion
  pullPolicy: IfNotPresent

scheduler:
  port: 8786
  httpPort: 8787
  cpus: 1
  memory: 2Gi

worker:
  replicas: 3
  cpus: 4 # also the number of threads
  memory: 16Gi # daskgraph uses half of it by default
  storage: 100Gi # for blocks, snapshots and paged state; an upgrade cannot change it
  storageClass: "" # choose one that gives local SSD; an upgrade cannot change it
  nodeSelector: {}
  tolerations: []

job:
  enabled: false
  args: [] # what follows `daskgraph run`, such as [pagerank, s3://bucket/g.zarr, -o, /data/r.parquet]
  cpus: 1
  memory: 4Gi
  existingClaim: "" # mounted at /data

tls:
  secretName: "" # a Secret with ca.crt, tls.crt and tls.key

envFromSecret: "" # a Secret of environment variables, such as S3 credentials

networkPolicy:
  enabled: true # admits this release's pods, and pods labelled <release>-daskgraph-client: "true"
