apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: prunebp
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: prunebp
  minReplicas: 2
  maxReplicas: 20
  metrics:
    - type: Resource
      resource:
        name: cpu
        target:
          type: Utilization
          # Queues, and with them the latency, grow steeply near a full core.
          averageUtilization: 60
