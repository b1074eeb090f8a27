# A fewview model. Use it with: fewview reconstruct SCAN --model FILE -o VOLUME
version: 2
lambda: 0.12281993323395307
parameters:
  weight_y: 1
  weight_z: 1
regularizer: tv
data_term: least-squares
solver:
  algorithm: primal-dual
  iterations: 14
  inner_iterations: 5
  prox: cv
  upper_bound: none
  first_tau: 135
  last_tau: 30
views: 12
beam: cone
voxel_mm: 1.25
pixel_mm: 1.25
dimensions: 3
size: 16
solved_size: 16
beam_hardening: []
support: cylinder
beta: 259.269400655919
loss: 0.006813337229163299
trained_on:
  - part
stop_reason: converged
