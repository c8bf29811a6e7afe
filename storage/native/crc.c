/* Page checksums: CRC32C in hardware where the processor has it, else by table. */
#include <string.h>

#include "native.h"

#if defined(__x86_64__)
#include <immintrin.h>
#define HARDWARE __attribute__((target("sse4.2")))
#define CRC_WORD _mm_crc32_u64
#define CRC_HALF _mm_crc32_u32
#define SUPPORTED __builtin_cpu_supports("sse4.2")
#elif defined(__aarch64__) && defined(__APPLE__)
#include <arm_acle.h>
#define HARDWARE
#define CRC_WORD __crc32cd
#define CRC_HALF __crc32cw
#define SUPPORTED true
#elif defined(__aarch64__) && defined(__linux__) && !defined(__clang__)
#include <arm_acle.h>
#include <sys/auxv.h>
#define HARDWARE __attribute__((target("+crc")))
#define CRC_WORD __crc32cd
#define CRC_HALF __crc32cw
#define SUPPORTED (getauxval(AT_HWCAP) & HWCAP_CRC32)
#endif

static const uint32_t CASTAGNOLI = 0x82f63b78; /* the polynomial, bits reversed */
enum { STRAND = 1360 }; /* three nearly fill a page */

static uint32_t table[256];
static uint32_t skips[4][256]; /* what a strand of zeros makes of each byte of a checksum */

/* Both versions take a size that is a multiple of four. */
static uint32_t crc_portable(uint32_t crc, const uint8_t *data, size_t size) {
    for (size_t i = 0; i < size; i++) crc = table[(crc ^ data[i]) & 0xff] ^ (crc >> 8);
    return crc;
}

#ifdef HARDWARE
static uint64_t load64(const uint8_t *at) {
    uint64_t word;
    memcpy(&word, at, 8);
    return word;
}

static uint32_t skip_strand(uint32_t crc) {
    return skips[0][crc & 0xff] ^ skips[1][crc >> 8 & 0xff] ^ skips[2][crc >> 16 & 0xff] ^
           skips[3][crc >> 24];
}

/* The instruction takes three cycles but can start in every one, so three strands run at once. */
HARDWARE static uint32_t crc_hardware(uint32_t crc, const uint8_t *data, size_t size) {
    for (; size >= 3 * STRAND; data += 3 * STRAND, size -= 3 * STRAND) {
        uint32_t second = 0, third = 0;
        for (int at = 0; at < STRAND; at += 8) {
            crc = (uint32_t)CRC_WORD(crc, load64(data + at));
            second = (uint32_t)CRC_WORD(second, load64(data + STRAND + at));
            third = (uint32_t)CRC_WORD(third, load64(data + 2 * STRAND + at));
        }
        crc = skip_strand(skip_strand(crc) ^ second) ^ third;
    }
    for (uint32_t half; size; data += 4, size -= 4) {
        memcpy(&half, data, 4);
        crc = CRC_HALF(crc, half);
    }
    return crc;
}
#endif

static uint32_t (*crc_update)(uint32_t, const uint8_t *, size_t) = crc_portable;

const char *crc_select(bool portable) {
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = byte;
        for (int bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (crc & 1 ? CASTAGNOLI : 0);
        table[byte] = crc;
    }
    static const uint8_t zeros[STRAND];
    for (int place = 0; place < 4; place++)
        for (uint32_t byte = 1; byte < 256; byte++) {
            uint32_t *row = skips[place], rest = byte & (byte - 1);
            row[byte] = rest ? row[rest] ^ row[byte ^ rest]
                             : crc_portable(byte << 8 * place, zeros, STRAND);
        }
    crc_update = crc_portable;
#ifdef HARDWARE
    if (!portable && SUPPORTED) crc_update = crc_hardware;
#endif
    (void)portable;
    return crc_update == crc_portable ? "portable" : "hardware";
}

/* Covers the column's seed and the page's number, so that a page in the wrong place fails too. */
static uint32_t page_crc(const uint8_t *page, uint32_t seed, int64_t number) {
    uint32_t crc = crc_update(~0u, (const uint8_t *)&seed, 4);
    crc = crc_update(crc, (const uint8_t *)&number, 8);
    return ~crc_update(crc, page + 4, PAGE - 4);
}

void page_seal(uint8_t *page, uint32_t seed, int64_t number) {
    uint32_t crc = page_crc(page, seed, number);
    memcpy(page, &crc, 4);
}

bool page_intact(const uint8_t *page, uint32_t seed, int64_t number) {
    uint32_t stored;
    memcpy(&stored, page, 4);
    return stored == page_crc(page, seed, number);
}
