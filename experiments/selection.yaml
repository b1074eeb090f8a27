# Ways to choose λ, by error and by solves. Only the first sees the truth.
#   fewview run selection -o out/selection
# On a dense scan of your own: --set scans=SCAN
scan: {views: 60}
simulate: {beam: fan, columns: 256, rows: 1, views: 720, photons: 10000}
experiment:
  name: Choosing λ
  variants:
    - {name: supervised, set: {learn.loss: truth}}
    - {name: held-out, set: {learn.loss: held-out}}
    - {name: L-curve, set: {learn.search: l-curve}}
    - {name: discrepancy, set: {learn.search: discrepancy}}
