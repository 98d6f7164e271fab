// The makespans of many orders: about the limit for a GPU. JOBS, MACHINES and THREADS are defined by
// the caller. Times must be below 128, and makespans below 65,536.
//
// Each thread scores one order. The times lie in shared memory, four machines to a word. The orders are
// read from global memory in whole lines, and kept in shared memory as bytes.

static_assert(JOBS % 4 == 0 && JOBS <= 256 && MACHINES % 4 == 0, "bytes come four to a word");

constexpr int WORDS = MACHINES / 4, QUADS = JOBS / 4;

#if __CUDA_ARCH__ >= 900

#ifdef __CUDACC__
// Unlike `__byte_perm`, this can give a byte's sign, which here is a zero for nothing.
__device__ unsigned permute(unsigned a, unsigned b, unsigned selector) {
  unsigned bytes;
  asm("prmt.b32 %0, %1, %2, %3;" : "=r"(bytes) : "r"(a), "r"(b), "r"(selector));
  return bytes;
}
#endif

// Hopper adds and compares two 16-bit numbers in one instruction. The low halves hold the first half of
// the machines. The high halves hold the second, which is a job behind and so does not wait for them.
struct Shop {
  static constexpr int HALF = MACHINES / 2;
  unsigned ends[HALF] = {}, before[WORDS] = {};

  __device__ void add(const unsigned (&job)[WORDS]) {
    unsigned ready = ends[HALF - 1] << 16;
#pragma unroll
    for (int low = 0; low < HALF; low++) {
      const int high = HALF + low;
      const unsigned selector = 0x8080 | low % 4 | (4 + high % 4) << 8;
      const unsigned times = permute(job[low / 4], before[high / 4], selector);
      ready = ends[low] = __viaddmax_u16x2(ends[low], times, ready + times);
    }
#pragma unroll
    for (int word = 0; word < WORDS; word++) before[word] = job[word];
  }

  __device__ unsigned makespan() {
    const unsigned no_job[WORDS] = {};
    add(no_job);
    return ends[HALF - 1] >> 16;
  }
};

#else

struct Shop {
  unsigned ends[MACHINES] = {};

  __device__ void add(const unsigned (&job)[WORDS]) {
    unsigned ready = 0;
#pragma unroll
    for (int machine = 0; machine < MACHINES; machine++) {
      // A dot product with a unit vector picks the byte and adds it, in one instruction.
      const unsigned start = ready > ends[machine] ? ready : ends[machine];
      ready = ends[machine] = __dp4a(job[machine / 4], 1u << 8 * (machine % 4), start);
    }
  }

  __device__ unsigned makespan() { return ends[MACHINES - 1]; }
};

#endif

// `packed_times` is [WORDS, JOBS], so that a warp's jobs spread over all banks.
extern "C" __global__ void makespans(const unsigned* __restrict__ packed_times,
                                     const uint4* __restrict__ orders, int* __restrict__ results,
                                     int count) {
  __shared__ unsigned times[WORDS * JOBS], quads[THREADS * QUADS];
  const int first = blockIdx.x * THREADS, thread = threadIdx.x;
  const int rows = count - first < THREADS ? count - first : THREADS;

  for (int i = thread; i < WORDS * JOBS; i += THREADS) times[i] = packed_times[i];
#pragma unroll 5
  for (int i = thread; i < rows * QUADS; i += THREADS) {
    const uint4 jobs = orders[(long long)first * QUADS + i];
    quads[i] = jobs.x | jobs.y << 8 | jobs.z << 16 | jobs.w << 24;
  }
  __syncthreads();
  if (thread >= rows) return;

  Shop shop;
#pragma unroll 1
  for (int quad = 0; quad < QUADS; quad++) {
    const unsigned jobs = quads[thread * QUADS + quad];  // An odd QUADS meets no bank twice.
#pragma unroll
    for (int byte = 0; byte < 4; byte++) {
      unsigned job[WORDS];
#pragma unroll
      for (int word = 0; word < WORDS; word++) job[word] = times[word * JOBS + (jobs >> 8 * byte & 255)];
      shop.add(job);
    }
  }
  results[first + thread] = shop.makespan();
}
