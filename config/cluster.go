package config

// Cluster holds the settings for Slurm and Kubernetes.
type Cluster struct {
	SbatchOptions []string    `json:"sbatch_options" help:"Options for sbatch. Each item of the list is one option, such as --partition=short."`
	GPUMemory     Auto[Bytes] `json:"gpu_memory" min:"1024" help:"The memory of the GPUs that will run the tasks. auto is the free memory of this machine's GPU, or 16GB if it has no GPU."`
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
