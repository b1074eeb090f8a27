# One gradient by every method and tape: its value, error, time and memory.
#   fewview run gradients -o out/gradients
# On a scan of your own: add --set scans=SCAN, and a lambda that suits it.
lambda: 0.003
scan: {views: 60}
solver: {algorithm: fista}
simulate: {beam: fan, columns: 256, rows: 1, views: 720}
experiment:
  name: Gradients
  task: gradient
  variants:
    - {name: "assisted, outer", set: {gradient.tape: outer}}
    - {name: "assisted, outer, float16", set: {gradient.tape: outer, gradient.precision: float16}}
    - {name: "assisted, inner", set: {gradient.tape: inner}}
    - {name: "assisted, inner, with norms", set: {gradient.tape: inner, gradient.keep_norm: true}}
    - {name: "assisted, inner, float16", set: {gradient.tape: inner, gradient.precision: float16}}
    - {name: "assisted, binomial", set: {gradient.tape: binomial}}
    - {name: "automatic, outer", set: {gradient.method: automatic, gradient.tape: outer}}
    - {name: "automatic, inner", set: {gradient.method: automatic, gradient.tape: inner}}
    - {name: "automatic, binomial", set: {gradient.method: automatic, gradient.tape: binomial}}
    - {name: forward, set: {gradient.method: forward}}
    - {name: finite, set: {gradient.method: finite}}
