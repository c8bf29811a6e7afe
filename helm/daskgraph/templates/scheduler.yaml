apiVersion: v1
kind: Service
metadata:
  name: {{ include "daskgraph.name" . }}-scheduler
  labels: {{- include "daskgraph.labels" . | nindent 4 }}
spec:
  type: ClusterIP
  selector: {{- include "daskgraph.labels" . | nindent 4 }}
    app.kubernetes.io/component: scheduler
  ports:
    - {name: dask, port: {{ .Values.scheduler.port | int64 }}, targetPort: dask}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "daskgraph.name" . }}-scheduler
  labels: {{- include "daskgraph.labels" . | nindent 4 }}
spec:
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels: {{- include "daskgraph.labels" . | nindent 6 }}
      app.kubernetes.io/component: scheduler
  template:
    metadata:
      labels: {{- include "daskgraph.labels" . | nindent 8 }}
        app.kubernetes.io/component: scheduler
    spec:
      {{- include "daskgraph.pod" . | nindent 6 }}
      containers:
        - name: scheduler
          command:
            - dask
            - scheduler
            - --host=$(POD_IP)
            - --port={{ .Values.scheduler.port | int64 }}
            - --protocol={{ include "daskgraph.protocol" . }}
            - --dashboard-address=$(POD_IP):{{ .Values.scheduler.httpPort | int64 }}
          ports:
            - {name: dask, containerPort: {{ .Values.scheduler.port | int64 }}}
            - {name: http, containerPort: {{ .Values.scheduler.httpPort | int64 }}}
          {{- include "daskgraph.probes" . | nindent 10 }}
          {{- include "daskgraph.container" (list . .Values.scheduler) | nindent 10 }}
      volumes:
        - {name: work, emptyDir: {}}
        {{- include "daskgraph.volumes" . | nindent 8 }}
