# A fewview configuration. Every value is the default: delete what you leave alone.
# Paths are relative to this file. --set key=value overrides any key.

# The version of this format.
version: 1

# Where graphs run. auto takes CUDA where a GPU and its plugin are present; go needs no
# XLA plugin, but is slow.
device: auto  # auto, cpu, cuda, go

# A PJRT plugin to use instead of the one that fewview finds or installs.
plugin: ""

# native is the vectorised CPU projector; graph runs on any device. auto takes native on
# a CPU.
projector: auto  # auto, native, graph

# Worker threads. auto uses every core.
threads: auto

# The most memory that a job may plan to use. auto is what the machine or its cgroup has
# free.
memory_limit: auto

# Seeds everything random, such as simulated noise.
seed: 1

# The scans: each a .xtekct file or its folder, an HTC .mat file, or a YAML description.
scans: []

# A reference volume or a dense scan for each of the scans, in the same order.
truths: []

# The file or folder to write. A volume's extension picks its format.
output: ""

# A model file from fewview learn, to reconstruct with.
model: ""

# The regularisation weight λ. auto takes it from the model, or learns it.
lambda: auto

# How a scan is read and corrected.
scan:
  # Keep this many evenly spaced views, starting at the first.
  views: all
  # Average blocks of this many detector pixels a side.
  bin: 1
  # Estimate the axis offset and the detector roll from the data.
  align: false
  # The axis's offset from the detector's middle, in unbinned pixels. auto takes the
  # header's, or the estimate.
  axis_offset_px: auto
  # The detector's roll, in degrees. auto takes the header's, or the estimate.
  roll_deg: auto
  # Where the open-beam level comes from: the scan's header, or the air in its images.
  air: header  # header, measured
  # Coefficients of a polynomial applied to each line integral, the constant first.
  # Empty applies none.
  beam_hardening: []

# The voxels to reconstruct.
grid:
  # Voxels across the field of view. auto makes a voxel the size of a binned pixel at
  # the axis.
  size: auto
  # Keep this many central slices.
  slices: all
  # Where the volume may be other than zero: the cylinder inscribed in the grid, or all
  # of it.
  support: cylinder  # cylinder, box
  # Solve on a larger grid and crop. auto does so when the part reaches out of the grid.
  pad: auto  # auto, never, always

# Filtered backprojection.
fdk:
  # The window on the ramp filter, from the sharpest to the smoothest.
  window: ram-lak  # ram-lak, shepp-logan, cosine, hamming, hann

# The penalty that λ weighs.
regularizer:
  # tv, anisotropic-tv, huber-tv, l1, shearlet, a kind that a program registers, or a
  # sum such as tv+l1.
  kind: tv
  # The regularizer's own parameters, by name. Set one with --set
  # regularizer.parameters.NAME=VALUE.
  parameters: {}

# How the misfit to the projections is measured. weighted trusts each ray by its photon
# count.
data_term: least-squares  # least-squares, weighted

# The iterative solver. A learned λ belongs to these settings.
solver:
  # FISTA with an inner solver, or the general Condat-Vu iteration, which only
  # reconstructs.
  algorithm: fista  # fista, condat-vu
  # Outer steps.
  iterations: 140
  # Steps of the inner solver in each FISTA step.
  inner_iterations: 5
  # The inner solver: Condat-Vu, gradient projection, or fast gradient projection.
  prox: cv  # cv, gp, fgp
  # The largest attenuation allowed, in 1/mm.
  upper_bound: none

# How the solver is differentiated.
gradient:
  # Reverse mode with the projection's closed-form derivative, reverse mode by autodiff
  # alone, a tangent carried beside the solve, or central differences.
  method: assisted  # assisted, automatic, forward, finite
  # What reverse mode keeps: every inner step, one volume an outer step, or a few
  # checkpoints. auto takes the fastest that fits memory_limit.
  tape: auto  # auto, inner, outer, binomial
  # The precision of the tape.
  precision: float32  # float32, float16
  # How many checkpoints the binomial tape keeps.
  checkpoints: auto
  # Have the assisted method keep the dual's norm too, which trades memory for speed.
  keep_norm: false

# How λ is searched for.
learn:
  # bracket steps in log λ and interpolates; nesterov is the paper's Algorithm 1; lbfgs
  # learns the regularizer's parameters too; l-curve and discrepancy are baselines that
  # use no gradient.
  search: bracket  # bracket, nesterov, lbfgs, l-curve, discrepancy
  # What is minimised: the error against a truth, or the misfit to views that the solver
  # did not see.
  loss: truth  # truth, held-out
  # The first λ to try.
  start: auto
  # Stop after this many solves.
  max_solves: 40
  # Stop when log λ is known this closely.
  tolerance: 0.05
  # The slices in the slab to learn on.
  slices: auto
  # A volume; the loss counts only the voxels where it is not zero.
  mask: ""
  # x0, x1, y0, y1, z0, z1 in mm; the loss counts only this box. Empty counts
  # everything.
  region: []
  # The standard deviation of a line integral, for the discrepancy principle. auto
  # estimates it.
  noise: auto

# The scan that is simulated where none is given.
simulate:
  # The object. part is like printed metal, with pores and thin walls.
  phantom: part  # part, balls, cylinder, rod
  # What results are scored against: the FDK of all the views, where scan.views keeps
  # fewer, or the exact phantom.
  truth: fdk  # fdk, phantom
  # The shape of the beam.
  beam: cone  # cone, fan, parallel
  # Detector columns.
  columns: 96
  # Detector rows. auto is 3/4 of the columns.
  rows: auto
  # Views in the full turn.
  views: 720
  # The mean count of a pixel in the open beam, which sets the noise. 0 adds none.
  photons: 50000
  # Half the angle of the fan, in degrees.
  half_angle_deg: 8
  # The source's distance from the detector over its distance from the axis.
  magnification: 4
  # The axis's offset from the detector's middle, in pixels.
  axis_offset_px: 0
  # The detector's roll, in degrees.
  roll_deg: 0

# How a volume too large for memory is split along the axis.
slabs:
  # The slices that each slab gives to the result. auto splits a volume only where
  # memory_limit is short.
  slices: auto
  # Further slices solved at each end of a slab, then dropped. auto is 8; the padding
  # that the cone's angle needs comes on top.
  overlap: auto

# The folder for finished slabs and evaluations, from which an interrupted job carries
# on. A cluster's nodes must share it.
work_dir: ""

# What runs slabs and variants: this machine, or a Slurm job array.
executor: local  # local, slurm

# What a cluster's scheduler is told.
cluster:
  # Options for sbatch, one an item, such as --partition=short.
  sbatch_options: []
  # The container image of a Kubernetes job.
  image: ""
  # The persistent volume claim that holds a Kubernetes job's files.
  volume_claim: ""

# What fewview run compares.
experiment:
  # The title of the report.
  name: ""
  # What each variant does.
  task: learn  # learn, gradient, reconstruct
  # Learn on this many of the scans, from the first, and score the model on each of the
  # rest.
  train: all
  # Where no scan is given, score the model on this many further simulated parts.
  simulated_tests: 0
  # Dotted keys, each with a list of values. Every combination is run, the last key
  # changing fastest.
  matrix: {}
  # A list of {name: NAME, set: {KEY: VALUE}}. Each is run with every combination in the
  # matrix.
  variants: []
