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

/* `count` is a constant wherever this is inlined, so the sums stay in registers. Two vectors a turn
 * halve the loads of factors. */
TARGET static inline __attribute__((always_inline)) void combine_into(const struct pass *given, size_t count)
{
    /* Copies, because a store through uint8_t * could change anything else, as far as the compiler knows. */
    const struct pass pass = *given;
    uint8_t *targets[MAX_TARGETS];
    EACH(j, count) targets[j] = pass.targets[j];

    for (size_t at = 0; at < pass.length; at += 2 * WIDTH) {
        vector first[MAX_TARGETS], second[MAX_TARGETS];
        EACH(j, count) first[j] = second[j] = zero();
        const uint8_t *coefficients = pass.coefficients;
        for (size_t i = 0; i < pass.source_count; i++, coefficients += pass.stride) {
            const uint8_t *source = pass.sources[i] + at;
            operand a = prepare(load(source)), b = prepare(load(source + WIDTH));
            EACH(j, count) {
                factor f = factor_of(coefficients[j]);
                first[j] = add_product(first[j], f, a);
                second[j] = add_product(second[j], f, b);
            }
        }
        EACH(j, count) {
            store(targets[j] + at, first[j]);
            store(targets[j] + at + WIDTH, second[j]);
        }
    }
}

TARGET static void combine(const struct pass *pass)
{
    switch (pass->target_count) {
    case 1: combine_into(pass, 1); break;
    case 2: combine_into(pass, 2); break;
    case 3: combine_into(pass, 3); break;
    case 4: combine_into(pass, 4); break;
    case 5: combine_into(pass, 5); break;
    case 6: combine_into(pass, 6); break;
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
