/* Scalar makespans of a rectangular job shop, on one core. */
#include <stdint.h>

void makespans(const int32_t *restrict times, const int32_t *restrict routes, const int32_t *restrict job_of,
               const int32_t *restrict orders, int32_t *restrict out, int count, int jobs, int machines) {
  for (int p = 0; p < count; p++) {
    int32_t next[jobs], ready[jobs], free[machines], makespan = 0;
    for (int j = 0; j < jobs; j++) next[j] = j * machines, ready[j] = 0;
    for (int i = 0; i < machines; i++) free[i] = 0;
    for (int k = 0; k < jobs * machines; k++) {
      int j = job_of[*orders++], o = next[j]++, i = routes[o];
      ready[j] = free[i] = (ready[j] > free[i] ? ready[j] : free[i]) + times[o];
    }
    for (int j = 0; j < jobs; j++) makespan = ready[j] > makespan ? ready[j] : makespan;
    out[p] = makespan;
  }
}
