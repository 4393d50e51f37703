apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: prunebp
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: prunebp
