/* The multiplication tables of GF(2^8), in the form that each kernel wants. */
#include "kernel.h"

_Alignas(64) uint8_t gf_product[256][256];
_Alignas(64) uint8_t gf_nibbles[256][32];
uint64_t gf_affine[256];

static uint8_t multiply(unsigned a, unsigned b)
{
    unsigned product = 0;
    for (; b; b >>= 1) {
        if (b & 1)
            product ^= a;
        a = a << 1 ^ (a & 0x80 ? 0x11d : 0);
    }
    return (uint8_t)product;
}

void gf_init(void)
{
    for (unsigned c = 0; c < 256; c++) {
        for (unsigned x = 0; x < 256; x++)
            gf_product[c][x] = multiply(c, x);
        for (unsigned x = 0; x < 16; x++) {
            gf_nibbles[c][x] = gf_product[c][x];
            gf_nibbles[c][16 + x] = gf_product[c][x << 4];
        }
        /* Byte 7 - i of the matrix selects the input bits whose sum is output bit i. */
        uint64_t matrix = 0;
        for (unsigned out = 0; out < 8; out++)
            for (unsigned in = 0; in < 8; in++)
                matrix |= (uint64_t)(gf_product[c][1u << in] >> out & 1) << (8 * (7 - out) + in);
        gf_affine[c] = matrix;
    }
}
