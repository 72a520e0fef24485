# Three replicas behind a Service. Set `image` to one built on deploy/Dockerfile, with your pages in /site/htdocs.
apiVersion: v1
kind: ConfigMap
metadata:
  name: plexus
data:
  local.yaml: |
    listen: 0.0.0.0:8080
    root: /site/htdocs
    # Set this to the addresses of your ingress, and of nothing else.
    # trustProxy: 10.0.0.0/24
    workers:
      count: 2          # with no CPU limit, the default would be one for each of the node's cores
      stopDelay: 10s    # keeps accepting while the pod's removal reaches every proxy
      grace: 30s
    # For `tls: auto`, add a listener on 8443, and make the Service a LoadBalancer with 443 leading there.
    acme: { storage: /var/lib/plexus/acme }
    log: { format: json }
    map:
      /health: health
---
# The account and certificates of `tls: auto`. The pods share it, so that they place one order between them.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: plexus-state
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: { storage: 1Gi }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: plexus
spec:
  replicas: 3
  selector:
    matchLabels: { app: plexus }
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  template:
    metadata:
      labels: { app: plexus }
    spec:
      # More than stopDelay and grace together.
      terminationGracePeriodSeconds: 45
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 1000
        # Without this, each start of a pod would make the keys readable by the group.
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app: plexus }
      containers:
        - name: plexus
          image: registry.example.org/my-site:1
          args: [--config, /etc/plexus/local.yaml]
          ports:
            - { name: http, containerPort: 8080 }
          startupProbe:
            httpGet: { path: /health, port: http }
            periodSeconds: 1
            failureThreshold: 60
          readinessProbe:
            httpGet: { path: /health, port: http }
            periodSeconds: 2
          livenessProbe:
            httpGet: { path: /health, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests: { cpu: 500m, memory: 384Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/plexus, readOnly: true }
            - { name: tmp, mountPath: /tmp }
            - { name: state, mountPath: /var/lib/plexus }
      volumes:
        - { name: config, configMap: { name: plexus } }
        - { name: tmp, emptyDir: { sizeLimit: 4Gi } }
        - { name: state, persistentVolumeClaim: { claimName: plexus-state } }
---
apiVersion: v1
kind: Service
metadata:
  name: plexus
spec:
  selector: { app: plexus }
  ports:
    - { name: http, port: 80, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: plexus
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: plexus }
