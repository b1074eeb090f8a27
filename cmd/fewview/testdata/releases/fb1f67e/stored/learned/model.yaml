# A fewview model. Use it with: fewview reconstruct SCAN --model FILE -o VOLUME
version: 2
lambda: 0.05432736227980287
parameters:
  weight_y: 1
  weight_z: 1
regularizer: tv
data_term: least-squares
solver:
  algorithm: fista
  iterations: 12
  inner_iterations: 2
  prox: cv
  upper_bound: none
  first_tau: auto
  last_tau: auto
views: 12
beam: cone
voxel_mm: 1.25
pixel_mm: 1.25
dimensions: 3
size: 16
solved_size: 16
beam_hardening: []
support: cylinder
beta: 274.47287461437946
loss: 0.009758933756648285
trained_on:
  - part
stop_reason: converged
