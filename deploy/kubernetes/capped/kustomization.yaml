apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../oracle
nameSuffix: -capped
labels:
  - pairs: {app.kubernetes.io/instance: capped}
    includeSelectors: true
patches:
  - target: {kind: Deployment}
    patch: |
      - {op: add, path: /spec/template/spec/containers/0/args/-, value: "capped.toml"}
