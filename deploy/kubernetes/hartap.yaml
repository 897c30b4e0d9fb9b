# Three stateless replicas behind a layer-4 balancer that sends the PROXY protocol.
# Adapt the lines marked ADAPT, and create the secrets hartap-tls, hartap-key and hartap-s3. See docs/deploying.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: hartap
data:
  hartap.yaml: |
    # The balancer needs this long to stop sending new connections to a pod that is ending.
    shutdown_delay: 15s
    shutdown_timeout: 30s
    log: { access: true }
    admin: { listen: ":9901" }

    listeners:
      - listen: ":8443"
        # ADAPT: the balancer's addresses. Whoever is in this range can claim to be any client.
        accept_proxy: { from: [10.0.0.0/24] }
        tls:
          certificates: [{ cert: /etc/hartap-tls/tls.crt, key: /etc/hartap-tls/tls.key }]

    routes:
      # ADAPT: your application's Service.
      - upstream: http://app:8080

    recording:
      # ADAPT: your bucket, with `endpoint` for a store other than AWS. See docs/fleet.md.
      bucket: { url: s3://traffic/shop, region: us-east-1 }
      redact: { key_file: /etc/hartap-key/fleet.key }
      rewind: 60s
      trigger: 5xx
      # Below the volume's sizeLimit, at which the pod would be evicted.
      max_total: 1GiB
      when_full: drop-oldest
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: hartap
spec:
  replicas: 3
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app.kubernetes.io/name: hartap }
  template:
    metadata:
      labels: { app.kubernetes.io/name: hartap }
      annotations:
        prometheus.io/scrape: 'true'
        prometheus.io/port: '9901'
    spec:
      # Above shutdown_delay plus shutdown_timeout, plus 30 s for the last uploads.
      terminationGracePeriodSeconds: 90
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: hartap }
      containers:
        - name: hartap
          # ADAPT: where you pushed the image that the Dockerfile builds.
          image: hartap:0.1.0
          args: [run, --config, /etc/hartap/hartap.yaml]
          envFrom:
            - secretRef: { name: hartap-s3, optional: true }
          ports:
            - { name: https, containerPort: 8443 }
            - { name: admin, containerPort: 9901 }
          readinessProbe:
            httpGet: { path: /readyz, port: admin }
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests: { cpu: 250m, memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            # Whole folders: Kubernetes never updates a file that is mounted by subPath.
            - { name: config, mountPath: /etc/hartap, readOnly: true }
            - { name: tls, mountPath: /etc/hartap-tls, readOnly: true }
            - { name: key, mountPath: /etc/hartap-key, readOnly: true }
            - { name: state, mountPath: /var/lib/hartap }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: config
          configMap: { name: hartap }
        - name: tls
          secret: { secretName: hartap-tls, defaultMode: 288 } # 0440
        - name: key
          secret: { secretName: hartap-key, defaultMode: 288 }
        - name: state
          emptyDir: { sizeLimit: 2Gi }
        - name: tmp
          emptyDir: { sizeLimit: 1Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: hartap
  annotations:
    # ADAPT: each provider has its own way to turn the PROXY protocol on. This is AWS's.
    service.beta.kubernetes.io/aws-load-balancer-type: external
    service.beta.kubernetes.io/aws-load-balancer-nlb-target-type: ip
    service.beta.kubernetes.io/aws-load-balancer-scheme: internet-facing
    service.beta.kubernetes.io/aws-load-balancer-proxy-protocol: '*'
spec:
  type: LoadBalancer
  selector: { app.kubernetes.io/name: hartap }
  ports:
    - { name: https, port: 443, targetPort: https }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: hartap
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: hartap }
