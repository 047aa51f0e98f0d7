# The learner and two oracles, with mutual TLS and tokens. docs/deployment.md says which Secrets they need.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - learner
  - limits
  - capped
images:
  - name: gaugeopt
    newName: gaugeopt # your registry's copy of the image
    newTag: 0.1.0
