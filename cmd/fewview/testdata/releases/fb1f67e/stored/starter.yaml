# A fewview configuration. Every value is the default: delete the keys that you do not change.
# Paths are relative to this file. --set key=value overrides any key.

# The version of this format.
version: 1

# Where the solver runs. auto takes cuda if a GPU and its XLA plugin are present, and
# otherwise cpu. go needs no plugin, but is slow.
device: auto  # auto, cpu, cuda, go

# The XLA runtime library (a PJRT plugin) to use instead of the one that fewview finds
# or installs.
plugin: ""

# Which projector to use. native is the fast one for CPUs, and graph runs on any device.
# auto takes native on a CPU.
projector: auto  # auto, native, graph

# The number of threads. auto uses every core.
threads: auto

# The most memory that a job may plan to use. auto is the free memory of the machine, or
# of its container (cgroup).
memory_limit: auto

# The seed of all random numbers, such as simulated noise.
seed: 1

# The scans. Each is a scanner's folder, a header file, or a YAML description.
scans: []

# What the results are compared with: a reference volume or a dense scan for each of the
# scans, in the same order.
truths: []

# The file or folder to write. A volume's extension picks its format.
output: ""

# How a volume's voxels are stored. uint16 maps the volume's range to 0–65535, and
# records the scale in the file.
output_type: float32  # float32, uint16

# A model file from fewview learn, to reconstruct with.
model: ""

# The regularisation weight λ. A larger λ gives a smoother volume. auto takes it from
# the model, or learns it if there is no model.
lambda: auto

# How a scan is read and corrected.
scan:
  # auto looks for faults in the scan, corrects (mends) those that are certain, and
  # reports what it found. off reads the scan as it is.
  mend: auto  # auto, off
  # Keep this many views, evenly spaced in angle and starting with the first view.
  views: all
  # Views to leave out, counted from 1.
  skip_views: []
  # Average the detector's pixels in square blocks of this size. 2 means 2 × 2 pixels.
  bin: 1
  # Pixels to cut from the left, right, top and bottom of the stored images. The axis
  # stays on the same pixel.
  crop: []
  # Turn the images clockwise by a multiple of 90 degrees. auto turns them if the
  # rotation axis is horizontal in the images.
  turn_deg: auto
  # Mirror the images, after any turn.
  flip: none  # none, left-right, top-bottom
  # A TIFF or .npy image of the size of the stored images. Pixels where it is not zero
  # are replaced from their neighbours.
  bad_pixels: ""
  # true negates the angles that the scan states, and false keeps them. auto negates
  # them if the images show that the part turned the other way.
  reverse: auto
  # Always measure the axis offset and the detector roll in the images, with a thorough
  # search.
  align: false
  # The axis's offset from the detector's middle, in unbinned pixels. auto takes the
  # header's value, or the one measured in the images.
  axis_offset_px: auto
  # The detector's roll, in degrees. auto takes the header's value, or the one measured
  # in the images.
  roll_deg: auto
  # Where the open-beam level comes from: the scan's header, or the air in its images.
  # auto takes the header's level unless the images show that it is wrong.
  air: auto  # auto, header, measured
  # The coefficients of a polynomial that is applied to each line integral, starting
  # with the constant term. An empty list applies none.
  beam_hardening: []
  # Estimate the beam-hardening polynomial from the scan, if none is given. The part
  # must be of one material.
  find_beam_hardening: false

# The voxels to reconstruct.
grid:
  # Voxels across the field of view. auto makes a voxel the size of a binned pixel at
  # the axis.
  size: auto
  # Keep this many central slices.
  slices: all
  # The voxels that may be non-zero: those in the cylinder that fits in the grid, or all
  # of the grid (box).
  support: cylinder  # cylinder, box
  # Solve on a larger grid, then crop the result. auto does this if the part extends
  # outside the grid.
  pad: auto  # auto, never, always
  # A region of interest, as x0, x1, y0, y1, z0, z1 in mm. Only this box is written, but
  # the solver also models the material around it. An empty list means the whole volume.
  region: []
  # Save time by not solving the air around the part, where the views show that it is
  # empty. Only the primal-dual solver does this.
  skip_air: true

# Filtered backprojection.
fdk:
  # The window on the ramp filter, from the sharpest to the smoothest.
  window: ram-lak  # ram-lak, shepp-logan, cosine, hamming, hann

# The penalty that is multiplied by λ.
regularizer:
  # tv, anisotropic-tv, huber-tv, tgv, l1, shearlet, a kind that a program registers, or
  # a sum such as tv+l1.
  kind: tv
  # The regularizer's own parameters, by name. Set one with --set
  # regularizer.parameters.NAME=VALUE.
  parameters: {}

# How the misfit to the projections is measured. weighted gives more weight to rays with
# more photons. auto takes the model's setting. Without a model it takes least-squares,
# or weighted if λ is learned on a scan with photon starvation.
data_term: auto  # auto, least-squares, weighted

# The iterative solver. A learned λ is valid only for these settings.
solver:
  # primal-dual is the fast solver, and fista is the paper's. condat-vu has no inner
  # steps, and cannot learn λ. auto takes the model's solver. Without a model it takes
  # primal-dual, or fista if you set iterations, inner_iterations or prox.
  algorithm: auto  # auto, primal-dual, fista, condat-vu
  # The number of outer steps. For primal-dual the default is auto, which chooses it
  # from the grid's width and the number of views.
  iterations: 140
  # Steps of the inner solver in each outer step.
  inner_iterations: 5
  # FISTA's inner solver: Condat-Vu, gradient projection, or fast gradient projection.
  prox: cv  # cv, gp, fgp
  # The largest attenuation allowed, in 1/mm.
  upper_bound: none
  # The primal-dual solver's step size τ in its first step, in units of 1/‖A‖²,
  # where A is the projector. auto chooses it from the scan.
  first_tau: auto
  # The step size τ in the last step. Between the first step and the last, τ changes
  # by a constant factor.
  last_tau: auto

# How the derivative of the loss with respect to λ is computed.
gradient:
  # automatic is reverse-mode automatic differentiation. assisted is the same, but saves
  # memory with a closed-form derivative of the regularizer's projection step. forward
  # is forward mode, which needs no tape. finite uses central differences. auto takes
  # forward if the primal-dual solver learns only λ, and otherwise assisted.
  method: auto  # auto, assisted, automatic, forward, finite
  # The tape is the intermediate results that reverse mode stores: those of every inner
  # step, of every outer step, or of a few checkpoints (binomial). auto takes the
  # fastest that fits memory_limit.
  tape: auto  # auto, inner, outer, binomial
  # The number format of the tape. float16 halves its memory.
  precision: float32  # float32, float16
  # How many checkpoints the binomial tape keeps.
  checkpoints: auto
  # With the assisted method, also store the norm of the dual variable. This is faster,
  # but needs more memory.
  keep_norm: false

# How λ is searched for.
learn:
  # How the next λ is chosen. bracket finds an interval of log λ that contains the
  # minimum, then interpolates in it. nesterov is the paper's Algorithm 1. lbfgs also
  # learns the regularizer's parameters. l-curve and discrepancy are classical rules
  # that use no gradient.
  search: bracket  # bracket, nesterov, lbfgs, l-curve, discrepancy
  # What is minimised. truth is the error against the truth. held-out is the misfit to
  # views that the solver did not use. pores needs a truth too, and accepts a larger
  # error in order to find smaller pores.
  loss: truth  # truth, held-out, pores
  # The first λ to try.
  start: auto
  # Stop after this many solves.
  max_solves: 40
  # Stop when log λ is known to within this. 0.05 is about 5% of λ.
  tolerance: 0.05
  # The number of slices that λ is learned on.
  slices: auto
  # A volume file. The loss counts only the voxels where it is not zero.
  mask: ""
  # A box, as x0, x1, y0, y1, z0, z1 in mm. The loss counts only the voxels in it. An
  # empty list means all voxels.
  region: []
  # The standard deviation of a line integral, for the discrepancy principle. auto
  # estimates it.
  noise: auto

# The numbers of views that the views command compares, and the goal for its
# recommendation.
views:
  # The numbers of views to try. An empty list tries 15, 25, 41, 65 and 101, up to half
  # of the scan's views.
  counts: []
  # Recommend the fewest views whose relative error is at most this.
  max_error: none
  # Recommend the fewest views that find pores of this diameter, in mm.
  pore_mm: none

# The test with virtual pores. These are simulated pores, added to the measured views to
# measure the smallest pore that a reconstruction finds.
pores:
  # Make reconstruct also measure the smallest pore that it can find. That takes several
  # more solves of a thin slab.
  check: false
  # How many virtual pores to try. More pores give a more precise result.
  count: 200

# The scan that is simulated if no scan is given.
simulate:
  # The object. part is like printed metal, with pores and thin walls, and graded has a
  # density that varies smoothly.
  phantom: part  # part, balls, cylinder, rod, graded
  # What results are compared with. phantom is the exact object. fdk is the FDK of all
  # the views, and applies only if scan.views keeps fewer.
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
  # The source-to-detector distance divided by the source-to-axis distance.
  magnification: 4
  # The axis's offset from the detector's middle, in pixels.
  axis_offset_px: 0
  # The detector's roll, in degrees.
  roll_deg: 0

# How a volume too large for memory is split into slabs (groups of slices).
slabs:
  # The slices in each slab, without its overlap. auto splits a volume only if it does
  # not fit in memory_limit.
  slices: auto
  # Extra slices that are solved at each end of a slab, then dropped. auto is 8. The
  # slices that the cone angle needs are added to these.
  overlap: auto

# The folder for finished slabs and for the λ values already tried. An interrupted job
# resumes from it. On a cluster, every node must be able to reach it.
work_dir: ""

# What runs slabs and variants: this machine, or a Slurm job array.
executor: local  # local, slurm

# Settings for Slurm and Kubernetes.
cluster:
  # Options for sbatch. Each item of the list is one option, such as --partition=short.
  sbatch_options: []
  # The memory of the GPUs that will run the tasks. auto is the free memory of this
  # machine's GPU, or 16GB if it has no GPU.
  gpu_memory: auto
  # The container image of a Kubernetes job.
  image: ""
  # The persistent volume claim that holds a Kubernetes job's files.
  volume_claim: ""

# The variants that the run command compares.
experiment:
  # The title of the report.
  name: ""
  # What each variant does.
  task: learn  # learn, gradient, reconstruct
  # Learn on the first scans, this many of them. Test the model on each of the others.
  train: all
  # If no scan is given, test the model on this many other simulated parts.
  simulated_tests: 0
  # Keys such as scan.views, each with a list of values. Every combination is run. The
  # last key changes fastest.
  matrix: {}
  # A list of {name: NAME, set: {KEY: VALUE}}. Each is run with every combination in the
  # matrix.
  variants: []
