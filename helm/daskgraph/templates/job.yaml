{{- if .Values.job.enabled }}
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ include "daskgraph.name" . }}-job-{{ .Release.Revision }}
  labels: {{- include "daskgraph.labels" . | nindent 4 }}
spec:
  backoffLimit: 2
  template:
    metadata:
      labels: {{- include "daskgraph.labels" . | nindent 8 }}
        app.kubernetes.io/component: job
    spec:
      restartPolicy: Never
      {{- include "daskgraph.pod" . | nindent 6 }}
      initContainers:
        - name: wait-for-workers
          command:
            - python
            - -c
            - import sys, distributed; distributed.Client(sys.argv[1], timeout=600).wait_for_workers(int(sys.argv[2]), 600)
            - {{ include "daskgraph.address" . }}
            - {{ .Values.worker.replicas | int64 | quote }}
          {{- include "daskgraph.container" (list . .Values.job) | nindent 10 }}
      containers:
        - name: job
          command:
            - daskgraph
            - run
            - --scheduler={{ include "daskgraph.address" . }}
            {{- range $index, $argument := .Values.job.args }}
            - {{ include "daskgraph.argument" (list $index $argument) | quote }}
            {{- end }}
          {{- include "daskgraph.container" (list . .Values.job) | nindent 10 }}
            {{- if .Values.job.existingClaim }}
            - {name: data, mountPath: /data}
            {{- end }}
      volumes:
        - {name: work, emptyDir: {}}
        {{- include "daskgraph.volumes" . | nindent 8 }}
        {{- with .Values.job.existingClaim }}
        - name: data
          persistentVolumeClaim:
            claimName: {{ . | quote }}
        {{- end }}
{{- end }}
