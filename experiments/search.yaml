# The paper's Algorithm 1 against bracketing, from a start too low and one too high.
#   fewview run experiments/search.yaml -o out/search
scan: {views: 60}
simulate: {beam: fan, columns: 256, rows: 1, views: 720}
learn: {max_solves: 80}
experiment:
  name: Searches
  matrix:
    learn.search: [bracket, nesterov]
    learn.start: [1.0e-04, 0.1]
