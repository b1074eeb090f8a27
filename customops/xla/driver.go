package xla

/*
#cgo linux LDFLAGS: -ldl
#include <dlfcn.h>
#include <stddef.h>

typedef struct {
	int version; // of the newest CUDA that the driver runs; zero with no driver
	int status;  // a CUresult
	char name[256];
	size_t free_bytes;
} driver_answer;

// The library stays open: the plugin needs it next, and it cannot safely be unloaded.
static driver_answer ask_driver(void) {
	driver_answer a = {0};
	void *cuda = dlopen("libcuda.so.1", RTLD_LAZY);
	if (!cuda) return a;
	int (*version)(int *) = dlsym(cuda, "cuDriverGetVersion");
	int (*init)(unsigned) = dlsym(cuda, "cuInit");
	int (*get)(int *, int) = dlsym(cuda, "cuDeviceGet");
	int (*name)(char *, int, int) = dlsym(cuda, "cuDeviceGetName");
	int (*retain)(void **, int) = dlsym(cuda, "cuDevicePrimaryCtxRetain");
	int (*release)(int) = dlsym(cuda, "cuDevicePrimaryCtxRelease_v2");
	int (*push)(void *) = dlsym(cuda, "cuCtxPushCurrent_v2");
	int (*pop)(void **) = dlsym(cuda, "cuCtxPopCurrent_v2");
	int (*memory)(size_t *, size_t *) = dlsym(cuda, "cuMemGetInfo_v2");
	if (!(version && init && get && name && retain && release && push && pop && memory)) return a;
	if (version(&a.version)) return a;

	int card;
	void *context;
	size_t total;
	if ((a.status = init(0))) return a;
	if ((a.status = get(&card, 0))) return a;
	if ((a.status = name(a.name, sizeof a.name - 1, card))) return a;
	if ((a.status = retain(&context, card))) return a;
	if (!(a.status = push(context))) {
		a.status = memory(&a.free_bytes, &total);
		pop(&context);
	}
	release(card);
	return a;
}
*/
import "C"

// A driverAnswer is what NVIDIA's driver says of the first card that this process may use.
type driverAnswer struct {
	// version is the newest CUDA that the driver runs, as in 12040 for 12.4. It is zero with no driver.
	version int
	// status is CUDA's code for what failed, or zero.
	status    int
	name      string
	freeBytes int64
}

// cudaNoDevice is the status where the driver sees no card.
const cudaNoDevice = 100

// askDriver heeds CUDA_VISIBLE_DEVICES and a scheduler's limits, as the plugin will.
func askDriver() driverAnswer {
	a := C.ask_driver()
	return driverAnswer{int(a.version), int(a.status), C.GoString(&a.name[0]), int64(a.free_bytes)}
}
