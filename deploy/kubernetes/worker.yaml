# An active worker and a warm standby. docs/operations.md shows how to create the settings and secrets.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: scc-consumer
spec:
  replicas: 2
  # A new pod is ready once it has its copy of the graph. Only then does an old one end.
  minReadySeconds: 10
  progressDeadlineSeconds: 3600
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app.kubernetes.io/name: scc-consumer}
  template:
    metadata:
      labels: {app.kubernetes.io/name: scc-consumer}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      # Longer than worker.shutdown_timeout_ms.
      terminationGracePeriodSeconds: 25
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: scc-consumer}
      containers:
        - name: worker
          image: scc-consumer:0.1.0  # built from deploy/Dockerfile
          args: [run, --config, /etc/scc-consumer/production.toml]
          env:
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
            - {name: SCC_HTTP__ADVERTISE, value: "[$(POD_IP)]:9464"}
            # It answers for this long after SIGTERM, while the Service stops sending to it.
            - {name: SCC_WORKER__DRAIN_MS, value: "10000"}
            - {name: SCC_WORKER__SHUTDOWN_TIMEOUT_MS, value: "20000"}
          ports:
            - {name: http, containerPort: 9464}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          # The port opens once the prediction is loaded.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
          # The standby needs as much as the active worker: it holds the same graph.
          # 2Gi holds about 25 million Jetstream follows. docs/operations.md has the sizing.
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/scc-consumer, readOnly: true}
            - {name: secrets, mountPath: /run/secrets/scc-consumer, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: settings
          configMap: {name: scc-consumer}
        - name: secrets
          secret: {secretName: scc-consumer, defaultMode: 0440}
        # To compile Protobuf schemas, where the sandbox allows no in-memory files.
        - name: tmp
          emptyDir: {medium: Memory, sizeLimit: 128Mi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: scc-consumer
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: scc-consumer}
---
# For queries. Any ready worker answers any of them.
apiVersion: v1
kind: Service
metadata:
  name: scc-consumer-queries
spec:
  selector: {app.kubernetes.io/name: scc-consumer}
  ports:
    - {name: http, port: 9464, targetPort: http}
---
# Headless, for whoever needs each worker, such as Prometheus.
apiVersion: v1
kind: Service
metadata:
  name: scc-consumer
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: scc-consumer}
  ports:
    - {name: http, port: 9464, targetPort: http}
