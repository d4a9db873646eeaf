/* What each instruction set provides: arithmetic on runs of bytes in GF(2^8), modulo 0x11d. */
#ifndef CODEC_KERNEL_H
#define CODEC_KERNEL_H

#include <stddef.h>
#include <stdint.h>

/* Passes work on whole blocks. No kernel takes more than this in one turn of its loop. */
#define BLOCK 128
#define MAX_TARGETS 6

/* One sweep over some sources that computes up to MAX_TARGETS combinations of them. */
struct pass {
    const uint8_t *const *sources;
    uint8_t *const *targets;
    const uint8_t *coefficients; /* of source i in target j: coefficients[i * stride + j] */
    size_t source_count, target_count, stride;
    size_t length; /* a multiple of BLOCK */
};

struct kernel {
    const char *name;
    size_t max_targets; /* as many as the registers hold */
    int (*supported)(void);
    void (*combine)(const struct pass *);
    /* target += factor * source, at any length. */
    void (*add_multiple)(uint8_t *target, const uint8_t *source, uint8_t factor, size_t length);
};

extern const struct kernel kernel_gfni, kernel_avx512, kernel_avx2, kernel_ssse3, kernel_neon, kernel_portable;

extern uint8_t gf_product[256][256];
extern uint8_t gf_nibbles[256][32]; /* c times each low nibble, then c times each high nibble */
extern uint64_t gf_affine[256];     /* multiplication by c, as GF2P8AFFINEQB's bit matrix */

void gf_init(void);

#endif
