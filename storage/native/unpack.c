/* The inner loops of the packed codec: portable, AVX2 and NEON, chosen at run time. */
#include <string.h>

#include "native.h"

static void unpack_portable(const uint8_t *descriptors, int groups, const uint8_t *bits,
                            uint32_t *out) {
    for (int g = 0; g < groups; g++) {
        int width = descriptors[g] & WIDTH_MASK;
        uint32_t mask = (uint32_t)(((uint64_t)1 << width) - 1);
        uint32_t sign = descriptors[g] & SIGNED ? 1u << (width - 1) : 0;
        for (int i = 0; i < GROUP; i++) {
            uint32_t word;
            memcpy(&word, bits + i * width / 8, 4);
            *out++ = (((word >> (i * width % 8)) & mask) ^ sign) - sign;
        }
        bits += 4 * width;
    }
}

static uint32_t accumulate_from(uint32_t *values, int i, int count, uint32_t low, uint32_t top) {
    for (uint32_t sum = i ? values[i - 1] : 0; i < count; i++) {
        values[i] = sum += values[i];
        if (sum - low > top) top = sum - low;
    }
    return top;
}

static uint32_t accumulate_portable(uint32_t *values, int count, uint32_t low) {
    return accumulate_from(values, 0, count, low, 0);
}

/* Eight gaps of width w fill w bytes. The first four are picked from the 16 bytes at 0, the others
   from the 16 bytes at w / 2; each lies within four bytes, which is why widths 26-31 are unused. */
static uint8_t picks[33][32];
static int32_t shifts[33][8];

static void fill_tables(void) {
    for (int width = 0; width <= 32; width++)
        for (int lane = 0; lane < 8; lane++) {
            int bit = lane * width - (lane < 4 ? 0 : width / 2 * 8);
            shifts[width][lane] = bit % 8;
            for (int b = 0; b < 4; b++) picks[width][4 * lane + b] = (uint8_t)(bit / 8 + b);
        }
}

#if defined(__x86_64__)
#include <immintrin.h>
#define VECTOR "avx2"
#define SUPPORTED __builtin_cpu_supports("avx2")

__attribute__((target("avx2"))) static void unpack_vector(const uint8_t *descriptors, int groups,
                                                          const uint8_t *bits, uint32_t *out) {
    for (int g = 0; g < groups; g++) {
        int width = descriptors[g] & WIDTH_MASK;
        __m256i pick = _mm256_loadu_si256((const __m256i_u *)picks[width]);
        __m256i shift = _mm256_loadu_si256((const __m256i_u *)shifts[width]);
        __m256i mask = _mm256_set1_epi32((int)(((uint64_t)1 << width) - 1));
        __m256i sign = _mm256_set1_epi32((int)(((uint64_t)(descriptors[g] >> 7) << width) >> 1));
        for (int i = 0; i < GROUP; i += 8, bits += width, out += 8) {
            __m256i x =
                _mm256_loadu2_m128i((const __m128i_u *)(bits + width / 2), (const __m128i_u *)bits);
            x = _mm256_and_si256(_mm256_srlv_epi32(_mm256_shuffle_epi8(x, pick), shift), mask);
            _mm256_storeu_si256((__m256i_u *)out, _mm256_sub_epi32(_mm256_xor_si256(x, sign), sign));
        }
    }
}

__attribute__((target("avx2"))) static uint32_t accumulate_vector(uint32_t *values, int count,
                                                                  uint32_t low) {
    __m256i carry = _mm256_setzero_si256(), tops = carry, lows = _mm256_set1_epi32((int)low);
    int i = 0;
    for (; i + 8 <= count; i += 8) {
        __m256i x = _mm256_loadu_si256((const __m256i_u *)(values + i));
        x = _mm256_add_epi32(x, _mm256_slli_si256(x, 4));
        x = _mm256_add_epi32(x, _mm256_slli_si256(x, 8));
        __m256i halves = _mm256_shuffle_epi32(x, 0xff);
        x = _mm256_add_epi32(x, _mm256_permute2x128_si256(halves, halves, 0x08));
        __m256i sums = _mm256_add_epi32(x, carry);
        carry = _mm256_add_epi32(carry, _mm256_permutevar8x32_epi32(x, _mm256_set1_epi32(7)));
        tops = _mm256_max_epu32(tops, _mm256_sub_epi32(sums, lows));
        _mm256_storeu_si256((__m256i_u *)(values + i), sums);
    }
    uint32_t lanes[8], top = 0;
    _mm256_storeu_si256((__m256i_u *)lanes, tops);
    for (int lane = 0; lane < 8; lane++) top = lanes[lane] > top ? lanes[lane] : top;
    return accumulate_from(values, i, count, low, top);
}

#elif defined(__aarch64__)
#include <arm_neon.h>
#define VECTOR "neon"
#define SUPPORTED true

static void unpack_vector(const uint8_t *descriptors, int groups, const uint8_t *bits,
                          uint32_t *out) {
    for (int g = 0; g < groups; g++) {
        int width = descriptors[g] & WIDTH_MASK;
        uint32x4_t mask = vdupq_n_u32((uint32_t)(((uint64_t)1 << width) - 1));
        uint32x4_t sign = vdupq_n_u32((uint32_t)(((uint64_t)(descriptors[g] >> 7) << width) >> 1));
        for (int i = 0; i < GROUP; i += 8, bits += width)
            for (int half = 0; half < 2; half++, out += 4) {
                uint8x16_t bytes = vqtbl1q_u8(vld1q_u8(bits + half * (width / 2)),
                                              vld1q_u8(picks[width] + 16 * half));
                uint32x4_t x = vshlq_u32(vreinterpretq_u32_u8(bytes),
                                         vnegq_s32(vld1q_s32(shifts[width] + 4 * half)));
                vst1q_u32(out, vsubq_u32(veorq_u32(vandq_u32(x, mask), sign), sign));
            }
    }
}

static uint32_t accumulate_vector(uint32_t *values, int count, uint32_t low) {
    uint32x4_t zero = vdupq_n_u32(0), carry = zero, tops = zero, lows = vdupq_n_u32(low);
    int i = 0;
    for (; i + 4 <= count; i += 4) {
        uint32x4_t x = vld1q_u32(values + i);
        x = vaddq_u32(x, vextq_u32(zero, x, 3));
        x = vaddq_u32(vaddq_u32(x, vextq_u32(zero, x, 2)), carry);
        carry = vdupq_laneq_u32(x, 3);
        tops = vmaxq_u32(tops, vsubq_u32(x, lows));
        vst1q_u32(values + i, x);
    }
    return accumulate_from(values, i, count, low, vmaxvq_u32(tops));
}
#endif

Unpacker unpacker;

void unpacker_select(bool portable) {
    fill_tables();
    unpacker = (Unpacker){"portable", unpack_portable, accumulate_portable};
#ifdef VECTOR
    if (!portable && SUPPORTED) unpacker = (Unpacker){VECTOR, unpack_vector, accumulate_vector};
#endif
    (void)portable;
}
