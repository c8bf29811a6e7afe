{{- if .Values.networkPolicy.enabled }}
# Whoever reaches a Dask scheduler or worker can run any code there.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "daskgraph.name" . }}
  labels: {{- include "daskgraph.labels" . | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- include "daskgraph.labels" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {{- include "daskgraph.labels" . | nindent 14 }}
        - podSelector:
            matchLabels:
              {{ include "daskgraph.name" . }}-client: "true"
{{- end }}
