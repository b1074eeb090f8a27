# The paper's Table 1: what one inner step stores, at 1400² × 2.
#   fewview run memory -o out/memory
# "read" is what the paper counts for GP and CV; "tape" is what fewview holds.
# Both are per inner step, so 20 outer steps are enough.
lambda: 0.003
solver: {algorithm: fista, iterations: 20}
grid: {size: 1400, slices: 2, pad: never}
simulate: {columns: 2000, rows: 8, views: 60, truth: phantom}
experiment:
  name: Memory per inner step
  task: gradient
  variants:
    - {name: "GP, automatic", set: {solver.prox: gp, gradient.method: automatic, gradient.tape: inner}}
    - {name: "CV, automatic", set: {gradient.method: automatic, gradient.tape: inner}}
    - {name: aCV, set: {gradient.tape: inner}}
    - {name: "aCV, with norms", set: {gradient.tape: inner, gradient.keep_norm: true}}
    - {name: "aCV, float16", set: {gradient.tape: inner, gradient.precision: float16}}
    - {name: "CV, automatic, outer", set: {gradient.method: automatic, gradient.tape: outer}}
    - {name: "aCV, outer", set: {gradient.tape: outer}}
