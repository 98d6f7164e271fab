/* Scalar makespans, one order to a thread. -DMACHINES=m lets the compiler unroll the inner loop. */
#include <stdint.h>

void makespans(const int32_t *restrict times, const int32_t *restrict orders,
               int32_t *restrict out, int64_t count, int jobs, int machines) {
#ifdef MACHINES
#define machines MACHINES
#endif
#pragma omp parallel for schedule(static)
  for (int64_t p = 0; p < count; p++) {
    int32_t ends[machines];
    for (int i = 0; i < machines; i++) ends[i] = 0;
    for (int k = 0; k < jobs; k++) {
      const int32_t *row = times + machines * orders[p * jobs + k];
      int32_t end = 0;
      for (int i = 0; i < machines; i++) ends[i] = end = (end > ends[i] ? end : ends[i]) + row[i];
    }
    out[p] = ends[machines - 1];
  }
}
