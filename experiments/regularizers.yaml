# Each regularizer with all its weights learned on one scan, and scored on others.
#   fewview run regularizers -o out/regularizers
# On dense scans of your own, the first to train on: --set 'scans=[a, b, c]'
scan: {views: 60}
simulate: {beam: fan, columns: 192, rows: 1, views: 720}
learn: {search: lbfgs, max_solves: 16}
experiment:
  name: Regularizers
  train: 1
  simulated_tests: 2
  matrix:
    regularizer.kind: [tv, anisotropic-tv, huber-tv, tgv, l1, tv+l1, shearlet]
