# Frozen: every release must read this file as it stands.
version: 1
lambda: 5.0e-05
parameters:
  delta: 0.002
regularizer: huber-tv
data_term: weighted
solver:
  algorithm: fista
  iterations: 120
  inner_iterations: 4
  prox: fgp
  upper_bound: none
views: 60
beam: fan
voxel_mm: 0.15
pixel_mm: 0.125
dimensions: 2
size: 512
support: cylinder
beta: 812.5
loss: 0.0028
trained_on:
  - disc
stop_reason: converged
