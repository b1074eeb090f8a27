//go:build gpu

package gpucompile

/*
#cgo CFLAGS: -I${SRCDIR}/../../../../.tools/include
#cgo LDFLAGS: -ldl
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>
#include "pjrt_c_api.h"

static const PJRT_Api *api;
static PJRT_TopologyDescription *topology;

// These functions return NULL, or a message for the caller to free.
static char *describe(PJRT_Error *error) {
	if (!error) return NULL;
	PJRT_Error_Message_Args args = {.struct_size = PJRT_Error_Message_Args_STRUCT_SIZE, .error = error};
	api->PJRT_Error_Message(&args);
	return strndup(args.message, args.message_size);
}

static PJRT_NamedValue text_option(const char *name, const char *text) {
	return (PJRT_NamedValue){
		.struct_size = PJRT_NamedValue_STRUCT_SIZE, .name = name, .name_size = strlen(name),
		.type = PJRT_NamedValue_kString, .string_value = text, .value_size = strlen(text),
	};
}

static char *describe_card(const char *plugin, const char *card) {
	void *library = dlopen(plugin, RTLD_LAZY);
	if (!library) return strdup(dlerror());
	api = ((const PJRT_Api *(*)(void))dlsym(library, "GetPjrtApi"))();
	PJRT_Plugin_Initialize_Args start = {.struct_size = PJRT_Plugin_Initialize_Args_STRUCT_SIZE};
	char *failure = describe(api->PJRT_Plugin_Initialize(&start));
	if (failure) return failure;

	PJRT_NamedValue options[] = {text_option("topology", "1x1x1"), text_option("target_config", card)};
	PJRT_TopologyDescription_Create_Args args = {
		.struct_size = PJRT_TopologyDescription_Create_Args_STRUCT_SIZE, .create_options = options, .num_options = 2,
	};
	failure = describe(api->PJRT_TopologyDescription_Create(&args));
	topology = args.topology;
	return failure;
}

static char *compile(char *text, char *options, size_t options_size, PJRT_Executable_GetCompiledMemoryStats_Args *memory) {
	PJRT_Program program = {
		.struct_size = PJRT_Program_STRUCT_SIZE, .code = text, .code_size = strlen(text), .format = "mlir", .format_size = 4,
	};
	PJRT_Compile_Args args = {
		.struct_size = PJRT_Compile_Args_STRUCT_SIZE, .topology = topology, .program = &program,
		.compile_options = options, .compile_options_size = options_size,
	};
	char *failure = describe(api->PJRT_Compile(&args));
	if (failure) return failure;
	memory->struct_size = PJRT_Executable_GetCompiledMemoryStats_Args_STRUCT_SIZE;
	memory->executable = args.executable;
	return describe(api->PJRT_Executable_GetCompiledMemoryStats(memory));
}
*/
import "C"

import (
	"crypto/sha256"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"unsafe"

	"fewview/customops/xla"
	"fewview/formats/atomicfile"
)

//go:embed a100.txtpb
var a100 string

// compileOptions is a CompileOptionsProto. Its executable_build_options (3) has
// one replica (4) and one partition (5).
const compileOptions = "\x1a\x04\x20\x01\x28\x01"

// A compiler is the CUDA plugin. A process can have only one.
type compiler struct {
	dumps string
	// cache is a folder that keeps each program's figures and module, by its hash.
	cache string
}

// newCompiler loads the plugin from a folder that pip has installed into. XLA
// writes what it makes of each program in dumps.
func newCompiler(packages, dumps string) (*compiler, error) {
	flags := fmt.Sprintf("--xla_gpu_cuda_data_dir='%s' --xla_dump_to='%s'", filepath.Join(packages, "nvidia/cuda_nvcc"), dumps)
	if err := os.Setenv("XLA_FLAGS", flags); err != nil {
		return nil, err
	}
	xla.TuneProcess() // the plugin must take the command's flags too
	plugin, card := C.CString(filepath.Join(packages, "jax_plugins/xla_cuda12/xla_cuda_plugin.so")), C.CString(a100)
	defer C.free(unsafe.Pointer(plugin))
	defer C.free(unsafe.Pointer(card))
	return &compiler{dumps, filepath.Join(packages, "compiled")}, failure(C.describe_card(plugin, card))
}

func failure(message *C.char) error {
	if message == nil {
		return nil
	}
	defer C.free(unsafe.Pointer(message))
	return errors.New(C.GoString(message))
}

// figures are what XLA makes of one program.
type figures struct {
	memory
	work
}

// memory is in bytes, with PJRT's names. Of the outputs, Aliases are written over inputs.
type memory struct{ Outputs, Aliases, Temporary int64 }

// compiled is a program's memory, and its optimised module as text.
type compiled struct {
	Memory memory
	Module string
}

// figuresOf takes a program in StableHLO.
func (c *compiler) figuresOf(program string) (figures, error) {
	path := filepath.Join(c.cache, fmt.Sprintf("%x.json", sha256.Sum256([]byte(a100+program))))
	var result compiled
	if text, err := os.ReadFile(path); err != nil || json.Unmarshal(text, &result) != nil {
		if result, err = c.compile(program); err != nil {
			return figures{}, err
		}
		if err := atomicfile.Write(path, func(w io.Writer) error { return json.NewEncoder(w).Encode(result) }); err != nil {
			return figures{}, err
		}
	}
	work, err := countWork(result.Module)
	return figures{result.Memory, work}, err
}

func (c *compiler) compile(program string) (compiled, error) {
	if err := os.RemoveAll(c.dumps); err != nil {
		return compiled{}, err
	}
	text, options := C.CString(program), C.CString(compileOptions)
	defer C.free(unsafe.Pointer(text))
	defer C.free(unsafe.Pointer(options))
	stats := new(C.PJRT_Executable_GetCompiledMemoryStats_Args)
	if err := failure(C.compile(text, options, C.size_t(len(compileOptions)), stats)); err != nil {
		return compiled{}, err
	}
	names, err := filepath.Glob(filepath.Join(c.dumps, "*gpu_after_optimizations.txt"))
	if err != nil || len(names) != 1 {
		return compiled{}, fmt.Errorf("XLA dumped %q, not one optimised module", names)
	}
	module, err := os.ReadFile(names[0])
	return compiled{
		memory{int64(stats.output_size_in_bytes), int64(stats.alias_size_in_bytes), int64(stats.temp_size_in_bytes)},
		string(module),
	}, err
}
