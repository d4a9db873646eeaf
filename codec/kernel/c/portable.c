/* Any processor: a product is one look-up in the full table. */
#include "kernel.h"

#define TARGET
static int supported(void) { return 1; }

typedef uint8_t vector, operand;
typedef const uint8_t *factor;

static inline vector load(const uint8_t *from) { return *from; }
static inline void store(uint8_t *to, vector v) { *to = v; }
static inline vector zero(void) { return 0; }
static inline vector add(vector a, vector b) { return a ^ b; }
static inline operand prepare(vector v) { return v; }
static inline factor factor_of(uint8_t c) { return gf_product[c]; }
static inline vector add_product(vector sum, factor f, operand o) { return add(sum, f[o]); }

#include "loops.h"
const struct kernel kernel_portable = {"portable", 4, supported, combine, add_multiple};
