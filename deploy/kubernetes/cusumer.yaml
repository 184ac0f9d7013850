# Set the image and the config, put the receiver's URL in the Secret `cusumer` as `notify-url`, then:
# kubectl apply -f deploy/kubernetes/cusumer.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: cusumer
data:
  fleet.toml: |
    name = "fleet"

    [kafka]
    brokers = "kafka:9092"

    [worker]
    log_format = "json"
    standbys = 1

    [[monitor]]
    topic = "telemetry"

    [[notify]]
    apprise = "${NOTIFY_URL}"
---
apiVersion: v1
kind: Service
metadata:
  name: cusumer
spec:
  clusterIP: None
  selector: {app: cusumer}
  ports:
    - {name: http, port: 6066}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: cusumer
spec:
  serviceName: cusumer
  replicas: 2 # More than the topic has partitions would sit idle.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: cusumer}
  template:
    metadata:
      labels: {app: cusumer}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "6066"
    spec:
      terminationGracePeriodSeconds: 90 # Time for the last checkpoint.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: cusumer:0.1.0
          args: [run, /etc/cusumer/fleet.toml]
          env:
            - name: CUSUMER_PASSWORD
              valueFrom:
                secretKeyRef: {name: cusumer, key: password, optional: true}
          ports:
            - {name: http, containerPort: 6066}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 1536Mi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/cusumer, readOnly: true}
            - {name: state, mountPath: /var/lib/cusumer}
      volumes:
        - name: config
          configMap: {name: cusumer}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: cusumer-notify
spec:
  replicas: 2 # One works, and the other stands by. Their state is in Kafka.
  selector:
    matchLabels: {app: cusumer-notify}
  template:
    metadata:
      labels: {app: cusumer-notify}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "6067"
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: notify
          image: cusumer:0.1.0
          args: [notify, /etc/cusumer/fleet.toml, --port, "6067"]
          env:
            - name: CUSUMER_PASSWORD
              valueFrom:
                secretKeyRef: {name: cusumer, key: password, optional: true}
            - name: NOTIFY_URL
              valueFrom:
                secretKeyRef: {name: cusumer, key: notify-url}
          ports:
            - {name: http, containerPort: 6067}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            initialDelaySeconds: 20
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/cusumer, readOnly: true}
      volumes:
        - name: config
          configMap: {name: cusumer}
