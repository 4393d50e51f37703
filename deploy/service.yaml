# Headless: the name stands for every ready pod, and a client spreads its calls over them. Behind
# one virtual address, all calls of a connection would reach the same pod.
apiVersion: v1
kind: Service
metadata:
  name: prunebp
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: prunebp
  ports:
    - name: grpc
      port: 50051
      appProtocol: grpc
