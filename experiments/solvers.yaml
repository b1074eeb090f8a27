# Error against time for each algorithm, and the tape of its gradient.
#   fewview run solvers -o out/solvers
# On a dense scan of your own: add --set scans=SCAN, and a lambda that suits it.
# Condat-Vu has no gradient, so its rows only solve. The other rows take a gradient
# on the outer tape, or solve, as their names say.
lambda: 0.01
scan: {views: 60}
simulate: {beam: fan, columns: 512, rows: 1, views: 720, truth: phantom}
gradient: {method: assisted}
experiment:
  name: Solvers
  task: reconstruct
  variants:
    - {name: "primal-dual, 10 steps", set: {solver.algorithm: primal-dual, solver.iterations: 10}}
    - {name: "primal-dual, auto", set: {solver.algorithm: primal-dual}}
    - {name: "primal-dual, 40 steps", set: {solver.algorithm: primal-dual, solver.iterations: 40}}
    - {name: "FISTA, 20 steps", set: {solver.algorithm: fista, solver.iterations: 20}}
    - {name: "FISTA, 60 steps", set: {solver.algorithm: fista, solver.iterations: 60}}
    - {name: "FISTA, 140 steps", set: {solver.algorithm: fista}}
    - {name: "Condat-Vu, 140 steps", set: {solver.algorithm: condat-vu}}
    - {name: "Condat-Vu, 1000 steps", set: {solver.algorithm: condat-vu, solver.iterations: 1000}}
    - {name: "primal-dual, auto, gradient", set: {solver.algorithm: primal-dual, experiment.task: gradient}}
    - {name: "FISTA, 140 steps, gradient", set: {solver.algorithm: fista, experiment.task: gradient}}
