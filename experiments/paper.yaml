# The paper's experiment on a simulated part: 60 views of 2000 columns, the FDK
# of 3142 as the truth, 1400² × 2 voxels, and 140 × 5 steps.
#   fewview run paper -o out/paper
# With the fast solver: add --set solver.algorithm=primal-dual
scan: {views: 60}
grid: {size: 1400, slices: 2, pad: never}
solver: {algorithm: fista}
simulate: {columns: 2000, rows: 8, views: 3142}
experiment:
  name: The paper's experiment
