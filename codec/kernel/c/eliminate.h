/* Gaussian elimination on small matrices, over GF(2^8) or any field given by its tables. */
#ifndef CODEC_ELIMINATE_H
#define CODEC_ELIMINATE_H

#include "kernel.h"

/* The tables are those of codec/field.py. */
struct field {
    uint32_t units; /* q - 1 */
    const uint32_t *exp, *log, *zech;
    const struct kernel *kernel; /* if set, elements are bytes of GF(2^8); otherwise uint32_t */
};

struct matrix {
    uint8_t *elements;
    size_t rows, columns;
};

/* Reduced row echelon form, in place, with pivots among the first `limit` columns only. Returns the rank. */
size_t row_reduce(const struct field *, struct matrix, size_t limit, size_t *pivots);

/* The matrix is blocks of `height` rows. Counts the ways to add `choose` later blocks to the first `forced`
 * whose rows are then linearly dependent, stopping at one if `any`. Returns -1 if there is no memory. */
int64_t count_dependent(const struct field *, struct matrix, size_t height, size_t forced, size_t choose, int any);

#endif
