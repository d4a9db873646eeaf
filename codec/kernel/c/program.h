/* Running a program, whose bytes are laid out in codec/program.py, over whole symbols. */
#ifndef CODEC_PROGRAM_H
#define CODEC_PROGRAM_H

#include "kernel.h"

struct step {
    size_t source_count, target_count;
    const uint16_t *slots; /* the sources, then the targets */
    const uint8_t *coefficients;
};

struct program {
    size_t inputs, outputs, scratch;
    size_t widest; /* the most slots that one step names */
    size_t work;   /* products and stores for each byte of a symbol */
    size_t step_count;
    struct step steps[];
};

/* One allocation, for free(). NULL if running it could leave its memory, or there is no memory. */
struct program *program_parse(const uint8_t *bytes, size_t size);

/* `symbols` points to each input and then each output. Returns -1 if there is no memory. */
int program_run(const struct program *, const struct kernel *, uint8_t *const *symbols, size_t length);

#endif
