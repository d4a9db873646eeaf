apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: regenstore
images:
  - {name: regenstore, newName: registry.example/regenstore, newTag: 0.1.0}
resources:
  - rack-a.yaml
  - rack-b.yaml
  - gateway.yaml
  - services.yaml
  - policies.yaml
