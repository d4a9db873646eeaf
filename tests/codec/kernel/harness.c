/* Runs one kernel outside Python, so that it can be cross-compiled or emulated.
 *
 *   harness run PROGRAM_BYTES LENGTH   reads a program and its inputs, and writes its outputs
 *   harness reduce ROWS COLUMNS        reads GF(2^8)'s tables and a matrix, and writes its echelon form
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "eliminate.h"
#include "program.h"

static uint8_t *take(size_t size)
{
    uint8_t *bytes = malloc(size);
    if (!bytes || fread(bytes, 1, size, stdin) != size)
        exit(2);
    return bytes;
}

static int run(size_t program_bytes, size_t length)
{
    struct program *program = program_parse(take(program_bytes), program_bytes);
    if (!program)
        return 3;
    size_t count = program->inputs + program->outputs;
    uint8_t *symbols[count];
    for (size_t i = 0; i < count; i++)
        symbols[i] = i < program->inputs ? take(length) : malloc(length);
    if (program_run(program, &KERNEL, symbols, length) < 0)
        return 4;
    for (size_t i = program->inputs; i < count; i++)
        fwrite(symbols[i], 1, length, stdout);
    return 0;
}

static int reduce(size_t rows, size_t columns)
{
    struct field field = {.units = 255, .kernel = &KERNEL};
    field.exp = (const uint32_t *)take((6 * 255 + 2) * sizeof(uint32_t));
    field.log = field.exp + 4 * 255 + 1;
    struct matrix matrix = {take(rows * columns), rows, columns};
    size_t pivots[rows];
    row_reduce(&field, matrix, columns, pivots);
    fwrite(matrix.elements, columns, rows, stdout);
    return 0;
}

int main(int count, char **arguments)
{
    if (count != 4)
        return 1;
    gf_init();
    return (strcmp(arguments[1], "run") ? reduce : run)(atol(arguments[2]), atol(arguments[3]));
}
