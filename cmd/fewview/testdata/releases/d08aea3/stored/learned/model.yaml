# A fewview model. Use it with: fewview reconstruct SCAN --model FILE -o VOLUME
version: 1
lambda: 0.05432736374890626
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
views: 12
beam: cone
voxel_mm: 1.25
pixel_mm: 1.25
dimensions: 3
size: 16
support: cylinder
beta: 274.4728732386881
loss: 0.009758934053250503
trained_on:
  - part
stop_reason: converged
