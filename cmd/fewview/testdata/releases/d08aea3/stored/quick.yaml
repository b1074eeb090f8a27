solver: {iterations: 12, inner_iterations: 2}
