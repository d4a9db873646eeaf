/* AVX2: a product is two table look-ups, one for each nibble, in 32 bytes at once. */
#include "kernel.h"
#if defined(__x86_64__)
#include <immintrin.h>

#define TARGET __attribute__((target("avx2")))
static int supported(void) { return __builtin_cpu_supports("avx2"); }

typedef __m256i vector;
typedef struct { vector low, high; } operand, factor;

TARGET static inline vector load(const uint8_t *from) { return _mm256_loadu_si256((const vector *)from); }
TARGET static inline void store(uint8_t *to, vector v) { _mm256_storeu_si256((vector *)to, v); }
TARGET static inline vector zero(void) { return _mm256_setzero_si256(); }
TARGET static inline vector add(vector a, vector b) { return _mm256_xor_si256(a, b); }

TARGET static inline operand prepare(vector v)
{
    vector mask = _mm256_set1_epi8(0x0f);
    return (operand){_mm256_and_si256(v, mask), _mm256_and_si256(_mm256_srli_epi16(v, 4), mask)};
}

TARGET static inline factor factor_of(uint8_t c)
{
    const __m128i *tables = (const __m128i *)gf_nibbles[c];
    return (factor){_mm256_broadcastsi128_si256(tables[0]), _mm256_broadcastsi128_si256(tables[1])};
}

TARGET static inline vector add_product(vector sum, factor f, operand o)
{
    sum = add(sum, _mm256_shuffle_epi8(f.low, o.low));
    __asm__("" : "+x"(sum)); /* Adding the two look-ups to each other first would take a 17th register. */
    return add(sum, _mm256_shuffle_epi8(f.high, o.high));
}

#include "loops.h"
const struct kernel kernel_avx2 = {"avx2", 4, supported, combine, add_multiple};
#endif
