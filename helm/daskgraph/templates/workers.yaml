{{- include "daskgraph.checkVolumes" . -}}
apiVersion: v1
kind: Service
metadata:
  name: {{ include "daskgraph.name" . }}-worker
  labels: {{- include "daskgraph.labels" . | nindent 4 }}
spec:
  clusterIP: None
  selector: {{- include "daskgraph.labels" . | nindent 4 }}
    app.kubernetes.io/component: worker
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ include "daskgraph.name" . }}-worker
  labels: {{- include "daskgraph.labels" . | nindent 4 }}
spec:
  serviceName: {{ include "daskgraph.name" . }}-worker
  replicas: {{ .Values.worker.replicas | int64 }}
  podManagementPolicy: Parallel
  selector:
    matchLabels: {{- include "daskgraph.labels" . | nindent 6 }}
      app.kubernetes.io/component: worker
  template:
    metadata:
      labels: {{- include "daskgraph.labels" . | nindent 8 }}
        app.kubernetes.io/component: worker
    spec:
      {{- include "daskgraph.pod" . | nindent 6 }}
      nodeSelector: {{ toJson .Values.worker.nodeSelector }}
      tolerations: {{ toJson .Values.worker.tolerations }}
      containers:
        - name: worker
          command:
            - dask
            - worker
            - {{ include "daskgraph.address" . }}
            - --host=$(POD_IP)
            - --protocol={{ include "daskgraph.protocol" . }}
            - --nthreads={{ .Values.worker.cpus | int64 }}
            - --memory-limit={{ .Values.worker.memory }}B
            - --no-nanny
            - --local-directory=/var/lib/daskgraph
            - --dashboard-address=$(POD_IP):8790
          ports:
            - {name: http, containerPort: 8790}
          {{- include "daskgraph.probes" . | nindent 10 }}
          {{- include "daskgraph.container" (list . .Values.worker) | nindent 10 }}
      volumes:
        {{- include "daskgraph.volumes" . | nindent 8 }}
  volumeClaimTemplates:
    - metadata:
        name: work
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.worker.storageClass }}
        storageClassName: {{ . | quote }}
        {{- end }}
        resources:
          requests:
            storage: {{ .Values.worker.storage }}
