package config

// Cluster holds what a scheduler is told.
type Cluster struct {
	SbatchOptions []string    `json:"sbatch_options" help:"Options for sbatch, one an item, such as --partition=short."`
	GPUMemory     Auto[Bytes] `json:"gpu_memory" min:"1024" help:"The memory of the GPUs that will run the tasks. auto is what this machine's card has free, or 16GB where it has none."`
	Image         string      `json:"image" help:"The container image of a Kubernetes job."`
	VolumeClaim   string      `json:"volume_claim" help:"The persistent volume claim that holds a Kubernetes job's files."`
}

// Executor is what runs the tasks of a job.
type Executor string

// The values of [Executor].
const (
	ExecutorLocal Executor = "local"
	ExecutorSlurm Executor = "slurm"
)
