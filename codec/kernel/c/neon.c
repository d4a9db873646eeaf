/* NEON, which every 64-bit Arm has: a product is two table look-ups, one for each nibble. */
#include "kernel.h"
#if defined(__aarch64__)
#include <arm_neon.h>

#define TARGET
static int supported(void) { return 1; }

typedef uint8x16_t vector;
typedef struct { vector low, high; } operand, factor;

static inline vector load(const uint8_t *from) { return vld1q_u8(from); }
static inline void store(uint8_t *to, vector v) { vst1q_u8(to, v); }
static inline vector zero(void) { return vdupq_n_u8(0); }
static inline vector add(vector a, vector b) { return veorq_u8(a, b); }
static inline operand prepare(vector v) { return (operand){vandq_u8(v, vdupq_n_u8(0x0f)), vshrq_n_u8(v, 4)}; }
static inline factor factor_of(uint8_t c) { return (factor){load(gf_nibbles[c]), load(gf_nibbles[c] + 16)}; }

static inline vector add_product(vector sum, factor f, operand o)
{
    return add(sum, add(vqtbl1q_u8(f.low, o.low), vqtbl1q_u8(f.high, o.high)));
}

#include "loops.h"
const struct kernel kernel_neon = {"neon", 6, supported, combine, add_multiple};
#endif
