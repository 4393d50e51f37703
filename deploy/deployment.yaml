apiVersion: apps/v1
kind: Deployment
metadata:
  name: prunebp
spec:
  # The autoscaler owns the number of replicas.
  selector:
    matchLabels:
      app.kubernetes.io/name: prunebp
  strategy:
    rollingUpdate:
      maxUnavailable: 0
  template:
    metadata:
      labels:
        app.kubernetes.io/name: prunebp
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9100"
    spec:
      # The pause before the drain, the drain's --grace, and some to spare.
      terminationGracePeriodSeconds: 105
      automountServiceAccountToken: false
      # Its variables would be named like the server's options.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: prunebp
      containers:
        - name: server
          image: prunebp
          args:
            - serve
            - --host=0.0.0.0
            - --port=50051
            - --health-port=50052
            - --metrics-port=9100
            # A process sees all the node's cores, whatever the pod has asked for.
            - --threads=1
            # The -fast decoders need it. A request can still name another order, or 0.
            - --osd=3
            # Under overload, refuse early, and let the client try another pod.
            - --max-queue=4
            - --grace=30
            # A client looks the Service up again only when a connection ends, and so finds new pods.
            - --max-connection-age=60
          ports:
            - name: grpc
              containerPort: 50051
            - name: health
              containerPort: 50052
            - name: metrics
              containerPort: 9100
          # The kubelet's probes have no TLS, so they use the health port, which never has.
          startupProbe:
            grpc:
              port: 50052
            periodSeconds: 1
            failureThreshold: 120
          readinessProbe:
            grpc:
              port: 50052
              service: prunebp.v1.DecoderService
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            grpc:
              port: 50052
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            # The pod serves on while DNS drops it, and only then gets SIGTERM. A DNS cache may
            # keep it for 30 s, and gRPC's clients by default wait 30 s between two look-ups.
            preStop:
              exec:
                command: [sleep, "65"]
          resources:
            requests:
              cpu: "1"
              memory: 512Mi
            # With room for full queues.
            limits:
              memory: 2Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: temporary
              mountPath: /tmp
      volumes:
        - name: temporary
          emptyDir: {}
