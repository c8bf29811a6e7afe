{{- define "daskgraph.name" -}}
{{- $name := .Release.Name | trunc 32 | trimSuffix "-" }}
{{- if not (regexMatch "^[a-z][-a-z0-9]*$" $name) }}
  {{- fail (printf "the release's name, %q, must start with a letter and have no dots, since Services are named after it" .Release.Name) }}
{{- end }}
{{- $name }}-daskgraph
{{- end }}

{{- define "daskgraph.labels" -}}
app.kubernetes.io/name: daskgraph
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "daskgraph.protocol" -}}
{{ if .Values.tls.secretName }}tls{{ else }}tcp{{ end }}
{{- end }}

{{- define "daskgraph.address" -}}
{{ include "daskgraph.protocol" . }}://{{ include "daskgraph.name" . }}-scheduler:{{ .Values.scheduler.port | int64 }}
{{- end }}

{{/*
Takes an index in job.args, and the argument. Helm reads numbers in YAML and JSON as floats, and
prints 1234567 as 1.234567e+06, which toJson does not. From 2^53 on, a float may have been rounded.
*/}}
{{- define "daskgraph.argument" -}}
{{- $value := index . 1 }}
{{- if kindIs "float64" $value }}
  {{- if or (ge $value 9007199254740992.0) (le $value -9007199254740992.0) }}
    {{- fail (printf "job.args[%d], about %.3g, is too large for Helm to keep exactly: quote it, or use --set-string" (index . 0) $value) }}
  {{- end }}
  {{- toJson $value }}
{{- else }}
  {{- $value }}
{{- end }}
{{- end }}

{{- define "daskgraph.pod" -}}
automountServiceAccountToken: false
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: 1000
  fsGroup: 1000
  seccompProfile:
    type: RuntimeDefault
{{- end }}

{{- define "daskgraph.volumes" -}}
- name: tmp
  emptyDir: {}
{{- with .Values.tls.secretName }}
- name: tls
  secret:
    secretName: {{ . | quote }}
{{- end }}
{{- end }}

{{/* Takes the root and a component's values. It ends with volumeMounts, so that more can follow. */}}
{{- define "daskgraph.container" -}}
{{- $root := index . 0 }}
{{- $size := index . 1 -}}
image: "{{ $root.Values.image.repository }}:{{ $root.Values.image.tag | default $root.Chart.AppVersion }}"
imagePullPolicy: {{ $root.Values.image.pullPolicy }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
resources:
  limits: {cpu: {{ $size.cpus | int64 | quote }}, memory: {{ $size.memory }}}
  requests: {cpu: {{ $size.cpus | int64 | quote }}, memory: {{ $size.memory }}}
{{- with $root.Values.envFromSecret }}
envFrom:
  - secretRef:
      name: {{ . | quote }}
{{- end }}
env:
  - name: POD_IP
    valueFrom: {fieldRef: {fieldPath: status.podIP}}
  - name: POD_NAME
    valueFrom: {fieldRef: {fieldPath: metadata.name}}
  - {name: XDG_CACHE_HOME, value: /var/lib/daskgraph/cache}
  {{- if $root.Values.tls.secretName }}
  - {name: DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION, value: "True"}
  - {name: DASK_DISTRIBUTED__COMM__TLS__CA_FILE, value: /etc/daskgraph/tls/ca.crt}
  {{- range list "SCHEDULER" "WORKER" "CLIENT" }}
  - {name: DASK_DISTRIBUTED__COMM__TLS__{{ . }}__CERT, value: /etc/daskgraph/tls/tls.crt}
  - {name: DASK_DISTRIBUTED__COMM__TLS__{{ . }}__KEY, value: /etc/daskgraph/tls/tls.key}
  {{- end }}
  {{- end }}
volumeMounts:
  - {name: tmp, mountPath: /tmp}
  - {name: work, mountPath: /var/lib/daskgraph}
  {{- if $root.Values.tls.secretName }}
  - {name: tls, mountPath: /etc/daskgraph/tls, readOnly: true}
  {{- end }}
{{- end }}

{{- define "daskgraph.probes" -}}
readinessProbe:
  tcpSocket: {port: http}
livenessProbe:
  httpGet: {path: /health, port: http}
  initialDelaySeconds: 30
  timeoutSeconds: 10
  failureThreshold: 12
{{- end }}

{{/* The API server respells sizes, such as 1024Mi as 1Gi, so they are compared in bytes. */}}
{{- define "daskgraph.bytes" -}}
{{- $units := dict "M" 1e6 "G" 1e9 "T" 1e12 "P" 1e15 "Mi" 0x1p20 "Gi" 0x1p30 "Ti" 0x1p40 "Pi" 0x1p50 }}
{{- mulf (regexFind "^[0-9]+" .) (get $units (regexFind "[A-Za-z]+$" .) | default 1) }}
{{- end }}

{{/* Kubernetes would refuse too, but only after the rest of the upgrade, with its job, was applied. */}}
{{- define "daskgraph.checkVolumes" -}}
{{- $name := printf "%s-worker" (include "daskgraph.name" .) }}
{{- $live := and .Release.IsUpgrade (lookup "apps/v1" "StatefulSet" .Release.Namespace $name) }}
{{- if $live }}
  {{- $claim := (first $live.spec.volumeClaimTemplates).spec }}
  {{- $size := $claim.resources.requests.storage }}
  {{- $class := $claim.storageClassName | default "" }}
  {{- if or (ne $class (.Values.worker.storageClass | default "")) (ne (include "daskgraph.bytes" $size) (include "daskgraph.bytes" .Values.worker.storage)) }}
    {{- $kubectl := printf "kubectl --namespace %s delete" .Release.Namespace }}
    {{- $labels := printf "app.kubernetes.io/name=daskgraph,app.kubernetes.io/instance=%s,app.kubernetes.io/component=worker" .Release.Name }}
    {{- $delete := printf "%s statefulset %s && %s pvc --selector %s" $kubectl $name $kubectl $labels }}
    {{- fail (printf "worker.storage and worker.storageClass cannot change in an upgrade. Keep them at %s and %q, or first delete the workers and all that is on their volumes: `%s`" $size $class $delete) }}
  {{- end }}
{{- end }}
{{- end }}
