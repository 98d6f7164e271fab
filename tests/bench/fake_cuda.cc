// The part of CUDA's driver that bench/gpu/card/_cuda.py calls. It runs makespan.cu in the host's threads.
#include <algorithm>
#include <barrier>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <thread>
#include <vector>

#define __device__
#define __global__
#define __shared__ static

struct uint4 { unsigned x, y, z, w; };
thread_local struct { int x; } blockIdx, threadIdx;
static std::barrier<> block(THREADS);
static void __syncthreads() { block.arrive_and_wait(); }

// These three follow the PTX manual and the CUDA Math API.
static unsigned permute(unsigned a, unsigned b, unsigned selector) {
  unsigned result = 0;
  for (int i = 0; i < 4; i++) {
    const unsigned nibble = selector >> 4 * i & 15;
    const uint8_t byte = (uint64_t(b) << 32 | a) >> 8 * (nibble & 7);
    result |= (nibble & 8 ? (byte & 128 ? 255u : 0u) : byte) << 8 * i;
  }
  return result;
}

static unsigned __viaddmax_u16x2(unsigned a, unsigned b, unsigned c) {
  const unsigned low = std::max<uint16_t>(a + b, c);
  const unsigned high = std::max<uint16_t>((a >> 16) + (b >> 16), c >> 16);
  return high << 16 | low;
}

static unsigned __dp4a(unsigned a, unsigned b, unsigned c) {
  for (int shift = 0; shift < 32; shift += 8) c += (a >> shift & 255) * (b >> shift & 255);
  return c;
}

#include "makespan.cu"

extern "C" {
int cuInit(unsigned) { return 0; }
int cuGetErrorName(int, const char** name) { return *name = "CUDA_ERROR_NOT_FOUND", 0; }
int cuDeviceGet(int* device, int) { return *device = 0; }
int cuDevicePrimaryCtxRetain(void** context, int) { return *context = &block, 0; }
int cuCtxSetCurrent(void* context) { return context != &block; }
int cuCtxSynchronize() { return 0; }
int cuDeviceGetAttribute(int* value, int attribute, int) {
  return *value = attribute == 75 ? __CUDA_ARCH__ / 100 : __CUDA_ARCH__ / 10 % 10, 0;
}
int cuModuleLoadData(void** module, const void*) { return *module = &block, 0; }
int cuModuleGetFunction(void** function, void* module, const char* name) {
  return *function = (void*)makespans, module != &block || strcmp(name, "makespans");
}
int cuMemAlloc_v2(void** address, size_t size) { return !(*address = malloc(size)); }
int cuMemcpyHtoD_v2(void* to, const void* from, size_t size) { return !memcpy(to, from, size); }
int cuMemcpyDtoH_v2(void* to, const void* from, size_t size) { return !memcpy(to, from, size); }

int cuLaunchKernel(void* function, unsigned blocks, unsigned, unsigned, unsigned threads, unsigned,
                   unsigned, unsigned, void*, void** arguments, void**) {
  if (function != makespans || threads != THREADS) return 1;
  for (int b = 0; b < int(blocks); b++) {
    std::vector<std::jthread> running;
    for (int t = 0; t < THREADS; t++)
      running.emplace_back([=] {
        blockIdx.x = b, threadIdx.x = t;
        makespans(*(unsigned**)arguments[0], *(uint4**)arguments[1], *(int**)arguments[2],
                  *(int*)arguments[3]);
      });
  }
  return 0;
}
}
