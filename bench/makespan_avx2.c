/* The limit for a CPU: sixteen orders to a vector. -DMACHINES=m is at most 32, times are below 256,
 * and makespans below 65,536. `rows` is [jobs][32] bytes, `orders` is [count][jobs], and `count` is a
 * multiple of 16. A job's times are loaded whole and transposed, so nothing is gathered. */
#include <immintrin.h>
#include <stdint.h>

/* Afterwards r[k] holds byte k of all sixteen rows in its low half, and byte 16 + k in its high half. */
static inline void transpose(__m256i r[16]) {
    __m256i t[16];
    for (int l = 0; l < 8; l++) {
        t[l] = _mm256_unpacklo_epi8(r[2 * l], r[2 * l + 1]);
        t[8 + l] = _mm256_unpackhi_epi8(r[2 * l], r[2 * l + 1]);
    }
    for (int h = 0; h < 16; h += 8)
        for (int l = 0; l < 4; l++) {
            r[h + l] = _mm256_unpacklo_epi16(t[h + 2 * l], t[h + 2 * l + 1]);
            r[h + 4 + l] = _mm256_unpackhi_epi16(t[h + 2 * l], t[h + 2 * l + 1]);
        }
    for (int h = 0; h < 16; h += 4)
        for (int l = 0; l < 2; l++) {
            t[h + l] = _mm256_unpacklo_epi32(r[h + 2 * l], r[h + 2 * l + 1]);
            t[h + 2 + l] = _mm256_unpackhi_epi32(r[h + 2 * l], r[h + 2 * l + 1]);
        }
    for (int h = 0; h < 16; h += 2) {
        r[h] = _mm256_unpacklo_epi64(t[h], t[h + 1]);
        r[h + 1] = _mm256_unpackhi_epi64(t[h], t[h + 1]);
    }
}

void makespans(const uint8_t *rows, int jobs, const int *orders, int count, int *out) {
#pragma omp parallel for
    for (int first = 0; first < count; first += 16) {
        __m256i free_at[MACHINES] = {0}, r[16];
        for (int position = 0; position < jobs; position++) {
            for (int l = 0; l < 16; l++)
                r[l] = _mm256_loadu_si256((const __m256i *)(rows + 32 * orders[(long)(first + l) * jobs + position]));
            transpose(r);
            __m256i end = _mm256_setzero_si256();
#pragma GCC unroll 32
            for (int k = 0; k < MACHINES; k++) {
                __m128i time = k < 16 ? _mm256_castsi256_si128(r[k]) : _mm256_extracti128_si256(r[k - 16], 1);
                free_at[k] = end = _mm256_add_epi16(_mm256_max_epu16(end, free_at[k]), _mm256_cvtepu8_epi16(time));
            }
        }
        uint16_t last[16];
        _mm256_storeu_si256((__m256i *)last, free_at[MACHINES - 1]);
        for (int l = 0; l < 16; l++) out[first + l] = last[l];
    }
}
