#include "eliminate.h"

#include <stdlib.h>
#include <string.h>

static size_t element_size(const struct field *f) { return f->kernel ? 1 : sizeof(uint32_t); }

static uint32_t element(const struct field *f, const uint8_t *row, size_t column)
{
    return f->kernel ? row[column] : ((const uint32_t *)row)[column];
}

static uint32_t wrap(const struct field *f, uint32_t log) { return log >= f->units ? log - f->units : log; }

/* The logarithm of -1 / x. In odd characteristic -1 lies half way round the units. */
static uint32_t log_negated_inverse(const struct field *f, uint32_t x)
{
    return wrap(f, (f->units % 2 ? 0 : f->units / 2) + f->units - f->log[x]);
}

/* target += exp(log_factor) * source */
static void add_multiple(const struct field *f, uint8_t *target, const uint8_t *source, uint32_t log_factor,
                         size_t columns)
{
    if (f->kernel) {
        f->kernel->add_multiple(target, source, (uint8_t)f->exp[log_factor], columns);
        return;
    }
    uint32_t *to = (uint32_t *)target;
    const uint32_t *from = (const uint32_t *)source;
    for (size_t i = 0; i < columns; i++) {
        if (!from[i])
            continue;
        uint32_t term = wrap(f, f->log[from[i]] + log_factor);
        if (to[i])
            term += f->zech[wrap(f, f->log[to[i]] + f->units - term)];
        to[i] = f->exp[term];
    }
}

/* Clears one column in every row of `m` with multiples of `pivot`, which is none of them. */
static void clear_column(const struct field *f, struct matrix m, const uint8_t *pivot, size_t column)
{
    size_t pitch = m.columns * element_size(f);
    uint32_t scale = log_negated_inverse(f, element(f, pivot, column));
    for (uint8_t *row = m.elements; row < m.elements + m.rows * pitch; row += pitch) {
        uint32_t x = element(f, row, column);
        if (x)
            add_multiple(f, row, pivot, wrap(f, f->log[x] + scale), m.columns);
    }
}

static struct matrix rows_of(const struct field *f, struct matrix m, size_t first, size_t end)
{
    return (struct matrix){m.elements + first * m.columns * element_size(f), end - first, m.columns};
}

static uint8_t *row_of(const struct field *f, struct matrix m, size_t row) { return rows_of(f, m, row, row).elements; }

size_t row_reduce(const struct field *f, struct matrix m, size_t limit, size_t *pivots)
{
    size_t rank = 0;
    for (size_t column = 0; column < limit && rank < m.rows; column++) {
        size_t found = rank;
        while (found < m.rows && !element(f, row_of(f, m, found), column))
            found++;
        if (found == m.rows)
            continue;
        uint8_t *pivot = row_of(f, m, rank), *other = row_of(f, m, found);
        for (size_t i = 0, bytes = found == rank ? 0 : m.columns * element_size(f); i < bytes; i++) {
            uint8_t kept = pivot[i];
            pivot[i] = other[i];
            other[i] = kept;
        }
        uint32_t scale = wrap(f, f->units - f->log[element(f, pivot, column)]);
        for (size_t i = column; scale && i < m.columns; i++) {
            uint32_t x = f->exp[f->log[element(f, pivot, i)] + scale];
            if (f->kernel)
                pivot[i] = (uint8_t)x;
            else
                ((uint32_t *)pivot)[i] = x;
        }
        clear_column(f, rows_of(f, m, 0, rank), pivot, column);
        clear_column(f, rows_of(f, m, rank + 1, m.rows), pivot, column);
        pivots[rank++] = column;
    }
    return rank;
}

/* Takes the first `count` rows out of all later ones. False if those rows are dependent. */
static int eliminate(const struct field *f, struct matrix m, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const uint8_t *pivot = row_of(f, m, i);
        size_t column = 0;
        while (column < m.columns && !element(f, pivot, column))
            column++;
        if (column == m.columns)
            return 0;
        clear_column(f, rows_of(f, m, i + 1, m.rows), pivot, column);
    }
    return 1;
}

/* The caller keeps the number of patterns below 2^55, so no product here overflows. */
static int64_t binomial(size_t n, size_t k)
{
    int64_t ways = 1;
    for (size_t i = 1; i <= k; i++)
        ways = ways * (int64_t)(n - k + i) / (int64_t)i;
    return ways;
}

/* Depth first, so that patterns with a common beginning share its elimination. `m` holds the blocks that
 * may still be chosen, with the chosen ones taken out, and is followed by room for the deeper levels. */
static int64_t search(const struct field *f, struct matrix m, size_t height, size_t choose, int any)
{
    size_t blocks = m.rows / height;
    int64_t count = 0;
    for (size_t i = 0; i + choose <= blocks && !(any && count); i++) {
        if (choose == 1) {
            count += !eliminate(f, rows_of(f, m, i * height, (i + 1) * height), height);
            continue;
        }
        struct matrix rest = {row_of(f, m, m.rows), m.rows - i * height, m.columns};
        memcpy(rest.elements, row_of(f, m, i * height), rest.rows * m.columns * element_size(f));
        if (eliminate(f, rest, height))
            count += search(f, rows_of(f, rest, height, rest.rows), height, choose - 1, any);
        else
            count += binomial(blocks - i - 1, choose - 1);
    }
    return count;
}

int64_t count_dependent(const struct field *f, struct matrix m, size_t height, size_t forced, size_t choose, int any)
{
    size_t bytes = m.rows * m.columns * element_size(f);
    uint8_t *room = malloc(bytes * (choose + 1) + 64);
    if (!room)
        return -1;
    m.elements = memcpy(room + -(uintptr_t)room % 64, m.elements, bytes);
    int64_t count = 0;
    if (!eliminate(f, m, forced * height))
        count = binomial(m.rows / height - forced, choose);
    else if (choose)
        count = search(f, rows_of(f, m, forced * height, m.rows), height, choose, any);
    free(room);
    return count;
}
