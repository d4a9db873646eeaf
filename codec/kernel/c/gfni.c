/* GFNI on AVX-512: a product is one affine transform of each byte's bits. */
#include "kernel.h"
#if defined(__x86_64__)

#ifdef CODEC_SIMDE /* The tests emulate these instructions, which few machines have. */
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>
#include <simde/x86/gfni.h>
#define TARGET
static int supported(void) { return 1; }
#else
#include <immintrin.h>
#define TARGET __attribute__((target("gfni,avx512f,avx512bw")))
static int supported(void) { return __builtin_cpu_supports("gfni") && __builtin_cpu_supports("avx512bw"); }
#endif

typedef __m512i vector, operand, factor;

TARGET static inline vector load(const uint8_t *from) { return _mm512_loadu_si512(from); }
TARGET static inline void store(uint8_t *to, vector v) { _mm512_storeu_si512(to, v); }
TARGET static inline vector zero(void) { return _mm512_setzero_si512(); }
TARGET static inline vector add(vector a, vector b) { return _mm512_xor_si512(a, b); }
TARGET static inline operand prepare(vector v) { return v; }

TARGET static inline factor factor_of(uint8_t c)
{
    factor matrix = _mm512_set1_epi64((long long)gf_affine[c]);
#if defined(__clang__) && !defined(CODEC_SIMDE)
    /* Some versions of Clang misencode a broadcast that is folded into the transform. */
    __asm__("" : "+v"(matrix));
#endif
    return matrix;
}

TARGET static inline vector add_product(vector sum, factor f, operand o)
{
    return add(sum, _mm512_gf2p8affine_epi64_epi8(o, f, 0));
}

#include "loops.h"
const struct kernel kernel_gfni = {"gfni", 6, supported, combine, add_multiple};
#endif
