simulate: {phantom: cylinder, beam: fan, rows: 1, columns: 64, views: 180}
learn: {max_solves: 3}
pores: {count: 60}
