/* SSSE3: a product is two table look-ups, one for each nibble, in 16 bytes at once. */
#include "kernel.h"
#if defined(__x86_64__)
#include <immintrin.h>

#define TARGET __attribute__((target("ssse3")))
static int supported(void) { return __builtin_cpu_supports("ssse3"); }

typedef __m128i vector;
typedef struct { vector low, high; } operand, factor;

TARGET static inline vector load(const uint8_t *from) { return _mm_loadu_si128((const vector *)from); }
TARGET static inline void store(uint8_t *to, vector v) { _mm_storeu_si128((vector *)to, v); }
TARGET static inline vector zero(void) { return _mm_setzero_si128(); }
TARGET static inline vector add(vector a, vector b) { return _mm_xor_si128(a, b); }
TARGET static inline factor factor_of(uint8_t c) { return (factor){load(gf_nibbles[c]), load(gf_nibbles[c] + 16)}; }

TARGET static inline operand prepare(vector v)
{
    vector mask = _mm_set1_epi8(0x0f);
    return (operand){_mm_and_si128(v, mask), _mm_and_si128(_mm_srli_epi16(v, 4), mask)};
}

TARGET static inline vector add_product(vector sum, factor f, operand o)
{
    return add(add(sum, _mm_shuffle_epi8(f.low, o.low)), _mm_shuffle_epi8(f.high, o.high));
}

#include "loops.h"
const struct kernel kernel_ssse3 = {"ssse3", 4, supported, combine, add_multiple};
#endif
