#include "program.h"

#include <stdlib.h>
#include <string.h>

#define HEADER_BYTES 9
/* A tile is as much of each symbol as goes through all the steps at once. The scratch slots and one step's
 * symbols should stay in a second-level cache; beyond that, longer runs suit the processor's read-ahead. */
#define TILE_BYTES (16 * 1024)
#define CACHE_BYTES (320 * 1024)

static size_t read_u16(const uint8_t *from) { return from[0] | (size_t)from[1] << 8; }
static size_t smaller(size_t a, size_t b) { return a < b ? a : b; }

struct program *program_parse(const uint8_t *bytes, size_t size)
{
    if (size < HEADER_BYTES)
        return NULL;
    size_t step_count = read_u16(bytes + 7);
    size_t head = sizeof(struct program) + step_count * sizeof(struct step);
    struct program *program = malloc(head + 2 * size);
    if (!program)
        return NULL;
    *program = (struct program){
        .inputs = read_u16(bytes + 1),
        .outputs = read_u16(bytes + 3),
        .scratch = read_u16(bytes + 5),
        .step_count = step_count,
    };
    uint16_t *slots = (uint16_t *)((uint8_t *)program + head);
    const uint8_t *at = memcpy((uint8_t *)slots + size, bytes, size), *end = at + size;
    at += HEADER_BYTES;

    for (size_t s = 0; s < step_count; s++) {
        if (end - at < 4)
            goto invalid;
        size_t sources = read_u16(at), targets = read_u16(at + 2), named = sources + targets;
        at += 4;
        if ((uint64_t)(end - at) < 2 * named + (uint64_t)sources * targets)
            goto invalid;
        for (size_t i = 0; i < named; i++, at += 2) {
            slots[i] = (uint16_t)read_u16(at);
            if (slots[i] >= program->inputs + program->outputs + program->scratch)
                goto invalid;
            if (i >= sources && slots[i] < program->inputs)
                goto invalid;
        }
        program->steps[s] = (struct step){sources, targets, slots, at};
        slots += named;
        at += sources * targets;
        program->work += sources * targets + targets;
        if (named > program->widest)
            program->widest = named;
    }
    return program;
invalid:
    free(program);
    return NULL;
}

/* Every step, over `length` bytes from where each slot points. */
static void run_tile(const struct program *program, const struct kernel *kernel, uint8_t *const *slots,
                     uint8_t **named, size_t length)
{
    for (const struct step *step = program->steps; step < program->steps + program->step_count; step++) {
        for (size_t i = 0; i < step->source_count + step->target_count; i++)
            named[i] = slots[step->slots[i]];
        struct pass pass = {
            .sources = (const uint8_t *const *)named,
            .source_count = step->source_count,
            .stride = step->target_count,
            .length = length,
        };
        for (size_t done = 0; done < step->target_count; done += pass.target_count) {
            size_t left = step->target_count - done;
            pass.target_count = left <= kernel->max_targets ? left : smaller(kernel->max_targets, (left + 1) / 2);
            pass.targets = named + step->source_count + done;
            pass.coefficients = step->coefficients + done;
            kernel->combine(&pass);
        }
    }
}

int program_run(const struct program *program, const struct kernel *kernel, uint8_t *const *symbols, size_t length)
{
    if (length == 0)
        return 0;
    size_t outer = program->inputs + program->outputs, count = outer + program->scratch;
    size_t cached = CACHE_BYTES / (program->scratch + program->widest + 1);
    size_t tile = smaller(smaller(TILE_BYTES, length), cached) / BLOCK * BLOCK;
    if (tile == 0)
        tile = BLOCK;
    /* Symbols shorter than a block are worked on in padded copies. */
    size_t first_own = length < BLOCK ? 0 : outer, pitch = tile + 64;
    uint8_t **slots = malloc((count + program->widest) * sizeof *slots + (count - first_own) * pitch + 64);
    if (!slots)
        return -1;
    uint8_t **named = slots + count;
    uint8_t *own = (uint8_t *)(named + program->widest);
    own += -(uintptr_t)own % 64;
    for (size_t i = first_own; i < count; i++)
        slots[i] = own + (i - first_own) * pitch;

    if (length < BLOCK) {
        for (size_t i = 0; i < program->inputs; i++)
            memcpy(memset(slots[i], 0, BLOCK), symbols[i], length);
        run_tile(program, kernel, slots, named, BLOCK);
        for (size_t i = program->inputs; i < outer; i++)
            memcpy(symbols[i], slots[i], length);
    } else {
        for (size_t at = 0; at < length;) {
            /* The last block steps back to end with the symbol, and computes some bytes twice. */
            at = smaller(at, length - BLOCK);
            size_t bytes = smaller(tile, (length - at) / BLOCK * BLOCK);
            for (size_t i = 0; i < outer; i++)
                slots[i] = symbols[i] + at;
            run_tile(program, kernel, slots, named, bytes);
            at += bytes;
        }
    }
    free(slots);
    return 0;
}
