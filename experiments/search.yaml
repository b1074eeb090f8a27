# The paper's Algorithm 1 against bracketing, on scans of little, some and much noise.
#   fewview run search -o out/search
# Both start from the same estimate of λ, so neither has more help than the other.
scan: {views: 60}
solver: {algorithm: fista}
simulate: {beam: fan, columns: 256, rows: 1, views: 720}
learn: {max_solves: 80}
experiment:
  name: Searches
  matrix:
    simulate.photons: [200000, 10000, 500]
    learn.search: [bracket, nesterov]
