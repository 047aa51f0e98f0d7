# What every oracle has. Each one is a folder beside this, which gives it a name and a set.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
  - autoscaler.yaml
labels:
  - pairs: {app.kubernetes.io/name: gaugeopt, app.kubernetes.io/component: oracle}
    includeSelectors: true
