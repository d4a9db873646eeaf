# The Secret that the pods wait for. Fill in a copy, outside the repository: servers refuse these values.
apiVersion: v1
kind: Secret
metadata:
  name: regenstore
stringData:
  cluster-secret: "?"  # 16 characters or more
  access-key: "?"      # 3 to 128 letters and digits
  secret-key: "?"      # 8 characters or more
  catalog-url: "?"     # postgresql://USER:PASSWORD@HOST/DATABASE
