apiVersion: v2
name: daskgraph
description: A Dask cluster for daskgraph, with a local volume for each worker
version: 0.4.0
appVersion: "0.4.0"
