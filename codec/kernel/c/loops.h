/* The loops of a kernel, written once. An instruction set's file defines, before including this:
 *
 *   TARGET                   the attribute that enables its instructions
 *   vector, load, store, zero, add
 *   operand, prepare         a vector made ready to be multiplied, several times over
 *   factor, factor_of        a coefficient made ready to multiply
 *   add_product(sum, f, o)   sum + f * o
 */
#define WIDTH sizeof(vector)
#define EACH(j, count) _Pragma("GCC unroll 6") for (size_t j = 0; j < (count); j++)
#define INLINE static inline __attribute__((always_inline))
#define MAX_TURN 4
#define FEW_SOURCES 4

/* A program has more streams than the processor follows by itself at a cache line a vector. Narrower
 * kernels lose more to the hints than they gain. Hints past a symbol's end do no harm. */
INLINE void fetch_ahead(const uint8_t *at, size_t bytes)
{
    for (size_t line = 0; WIDTH == 64 && line < bytes; line += 64)
        __builtin_prefetch((const void *)((uintptr_t)at + line + 512));
}

/* `count` is a constant wherever this is inlined, so the sums stay in registers. A turn takes as many
 * vectors as the registers allow, since they share the loads of factors and pointers.
 * `plain` is 1 if the first source is taken as it is, and otherwise 0. */
TARGET INLINE void combine_into(const struct pass *given, size_t count, size_t plain)
{
    const size_t turn = count <= 2 && MAX_TURN * WIDTH <= BLOCK ? MAX_TURN : 2;
    /* Copies, because a store through uint8_t * could change anything else, as far as the compiler knows. */
    const struct pass pass = *given;
    uint8_t *targets[MAX_TARGETS];
    EACH(j, count) targets[j] = pass.targets[j];

    for (size_t at = 0; at < pass.length; at += turn * WIDTH) {
        vector sums[MAX_TARGETS][MAX_TURN];
        EACH(j, count) EACH(v, turn) sums[j][v] = plain ? load(pass.sources[0] + at + v * WIDTH) : zero();
        const uint8_t *coefficients = pass.coefficients + plain * pass.stride;
        for (size_t i = plain; i < pass.source_count; i++, coefficients += pass.stride) {
            const uint8_t *source = pass.sources[i] + at;
            fetch_ahead(source, turn * WIDTH);
            EACH(pair, turn / 2) {
                const size_t v = 2 * pair;
                operand a = prepare(load(source + v * WIDTH)), b = prepare(load(source + (v + 1) * WIDTH));
                EACH(j, count) {
                    factor f = factor_of(coefficients[j]);
                    sums[j][v] = add_product(sums[j][v], f, a);
                    sums[j][v + 1] = add_product(sums[j][v + 1], f, b);
                }
            }
        }
        EACH(j, count) {
            fetch_ahead(targets[j] + at, turn * WIDTH);
            EACH(v, turn) store(targets[j] + at + v * WIDTH, sums[j][v]);
        }
    }
}

/* One source plus multiples of a few others, as in uncoupling and in an MBR helper. `count` is a constant,
 * so the factors stay in registers. */
TARGET INLINE void add_few(const struct pass *pass, size_t count)
{
    const uint8_t *sources[FEW_SOURCES];
    factor factors[FEW_SOURCES];
    EACH(i, count) {
        sources[i] = pass->sources[i];
        factors[i] = factor_of(pass->coefficients[i * pass->stride]);
    }
    uint8_t *target = pass->targets[0];
    for (size_t at = 0, length = pass->length; at < length; at += 2 * WIDTH) {
        EACH(i, count) fetch_ahead(sources[i] + at, 2 * WIDTH);
        fetch_ahead(target + at, 2 * WIDTH);
        EACH(v, 2) {
            vector sum = load(sources[0] + at + v * WIDTH);
            EACH(i, count - 1) sum = add_product(sum, factors[i + 1], prepare(load(sources[i + 1] + at + v * WIDTH)));
            store(target + at + v * WIDTH, sum);
        }
    }
}

/* The coupling of two symbols, x + c * y and d * x + y, in two products and not four. */
TARGET static void couple(const struct pass *pass)
{
    const uint8_t *x = pass->sources[0], *y = pass->sources[1];
    uint8_t *first = pass->targets[0], *second = pass->targets[1];
    factor d = factor_of(pass->coefficients[1]), c = factor_of(pass->coefficients[pass->stride]);
    for (size_t at = 0, length = pass->length; at < length; at += WIDTH) {
        fetch_ahead(x + at, WIDTH), fetch_ahead(first + at, WIDTH);
        fetch_ahead(y + at, WIDTH), fetch_ahead(second + at, WIDTH);
        vector a = load(x + at), b = load(y + at);
        store(first + at, add_product(a, c, prepare(b)));
        store(second + at, add_product(b, d, prepare(a)));
    }
}

TARGET static void combine(const struct pass *pass)
{
    const uint8_t *c = pass->coefficients;
    if (pass->source_count == 2 && pass->target_count == 2 && c[0] == 1 && c[pass->stride + 1] == 1) {
        couple(pass);
        return;
    }
    if (pass->target_count == 1 && pass->source_count && c[0] == 1) {
        switch (pass->source_count) {
        case 2: add_few(pass, 2); break;
        case 3: add_few(pass, 3); break;
        case 4: add_few(pass, 4); break;
        default: combine_into(pass, 1, 1);
        }
        return;
    }
    switch (pass->target_count) {
    case 1: combine_into(pass, 1, 0); break;
    case 2: combine_into(pass, 2, 0); break;
    case 3: combine_into(pass, 3, 0); break;
    case 4: combine_into(pass, 4, 0); break;
    case 5: combine_into(pass, 5, 0); break;
    case 6: combine_into(pass, 6, 0); break;
    }
}

TARGET static void add_multiple(uint8_t *target, const uint8_t *source, uint8_t coefficient, size_t length)
{
    factor f = factor_of(coefficient);
    size_t at = 0;
    for (; at + WIDTH <= length; at += WIDTH)
        store(target + at, add_product(load(target + at), f, prepare(load(source + at))));
    for (; at < length; at++)
        target[at] ^= gf_product[coefficient][source[at]];
}
