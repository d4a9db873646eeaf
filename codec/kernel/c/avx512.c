/* AVX-512BW: a product is two table look-ups, one for each nibble, in 64 bytes at once. */
#include "kernel.h"
#if defined(__x86_64__)

#ifdef CODEC_SIMDE /* For the tests, on machines that lack these instructions. */
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>
#define TARGET
static int supported(void) { return 1; }
#else
#include <immintrin.h>
#define TARGET __attribute__((target("avx512f,avx512bw")))
static int supported(void) { return __builtin_cpu_supports("avx512bw"); }
#endif

typedef __m512i vector;
typedef struct { vector low, high; } operand, factor;

TARGET static inline vector load(const uint8_t *from) { return _mm512_loadu_si512(from); }
TARGET static inline void store(uint8_t *to, vector v) { _mm512_storeu_si512(to, v); }
TARGET static inline vector zero(void) { return _mm512_setzero_si512(); }
TARGET static inline vector add(vector a, vector b) { return _mm512_xor_si512(a, b); }

TARGET static inline operand prepare(vector v)
{
    vector mask = _mm512_set1_epi8(0x0f);
    return (operand){_mm512_and_si512(v, mask), _mm512_and_si512(_mm512_srli_epi16(v, 4), mask)};
}

TARGET static inline factor factor_of(uint8_t c)
{
    const __m128i *tables = (const __m128i *)gf_nibbles[c];
    return (factor){_mm512_broadcast_i32x4(tables[0]), _mm512_broadcast_i32x4(tables[1])};
}

TARGET static inline vector add_product(vector sum, factor f, operand o)
{
    enum { XOR_OF_THREE = 0x96 };
    vector low = _mm512_shuffle_epi8(f.low, o.low), high = _mm512_shuffle_epi8(f.high, o.high);
    return _mm512_ternarylogic_epi32(sum, low, high, XOR_OF_THREE);
}

#include "loops.h"
const struct kernel kernel_avx512 = {"avx512", 6, supported, combine, add_multiple};
#endif
