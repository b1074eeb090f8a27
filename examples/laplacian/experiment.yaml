# go run . experiment.yaml output=out
regularizer: {kind: laplacian}
lambda: 0.003
scan: {views: 30}
simulate: {beam: fan, columns: 64, rows: 1}
experiment:
  task: gradient
  matrix:
    gradient.method: [assisted, automatic]
