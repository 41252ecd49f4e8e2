/* Vectors of LANES numbers, for AVX-512, for AVX2, and portably for any other processor.
 *
 * Arithmetic comes from the vector extensions of GCC and Clang. Only masks, rounding and
 * permutations need each instruction set's own intrinsics.
 */
#pragma once
#include <float.h>
#include <math.h>
#include <stddef.h>
#include <string.h>
#include "real.h"

#if !defined(__clang__) && __GNUC__ < 9
#error "symgen needs GCC 9 or later, or Clang. Load a newer one, and name it in CC."
#endif

#define INLINE static inline __attribute__((always_inline))
#define RARE static __attribute__((noinline, unused))
#define COLD RARE __attribute__((cold)) /* compiled for size, which is quicker */
#define UNROLLED _Pragma("GCC unroll 8")

#ifndef __x86_64__ /* as in the arm64 half of a universal build */
#undef SYMGEN_AVX512
#undef SYMGEN_AVX2
#endif

#if defined(SYMGEN_AVX512)
#define VECTOR_BYTES 64
#define X86(name) BY_PRECISION(_mm512_##name##_ps, _mm512_##name##_pd)
#elif defined(SYMGEN_AVX2)
#define VECTOR_BYTES 32
#define X86(name) BY_PRECISION(_mm256_##name##_ps, _mm256_##name##_pd)
#else
#define VECTOR_BYTES 16
#endif
#ifdef X86
#include <immintrin.h>
#endif

#define LANES (VECTOR_BYTES / REAL_BYTES)
#define ALL_LANES ((1u << LANES) - 1)
#define EACH_LANE for (int lane = 0; lane < LANES; lane++)

typedef real vec __attribute__((vector_size(VECTOR_BYTES)));
typedef vec unaligned_vec __attribute__((aligned(REAL_BYTES)));
typedef word words __attribute__((vector_size(VECTOR_BYTES)));
typedef int32_t ints __attribute__((vector_size(4 * LANES)));
typedef uint32_t unsigned_ints __attribute__((vector_size(4 * LANES)));

INLINE vec splat(real x) { return x - (vec){0}; }
INLINE vec load(const real *from) { return *(const unaligned_vec *)from; }
INLINE void store(real *to, vec v) { *(unaligned_vec *)to = v; }
INLINE ints to_ints(vec v) { return __builtin_convertvector(v, ints); }
INLINE vec from_ints(ints i) { return __builtin_convertvector(i, vec); }
/* 0, 1, 2, ..., or with `lag` 1 the lane before each: 0, 0, 1, ... */
INLINE ints lane_numbers(int lag) {
    static const int32_t numbers[] = {0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    ints v;
    memcpy(&v, numbers + 1 - lag, sizeof v);
    return v;
}
INLINE vec sign_bit(vec v) { return (vec)((words)v & (words)splat(-0.0)); }
INLINE vec flip(vec v, vec sign) { return (vec)((words)v ^ (words)sign); }
INLINE vec v_abs(vec v) { return (vec)((words)v & ~(words)splat(-0.0)); }

/* Comparisons are false for NaN. `lesser` and `greater` give their second argument for NaN.
 * The `live` lanes of a vector are always its first ones. */
#if defined(SYMGEN_AVX512)
typedef BY_PRECISION(__mmask16, __mmask8) mask;
#define COMPARE BY_PRECISION(_mm512_cmp_ps_mask, _mm512_cmp_pd_mask)
INLINE mask below(vec a, vec b) { return COMPARE(a, b, _CMP_LT_OQ); }
INLINE mask at_most(vec a, vec b) { return COMPARE(a, b, _CMP_LE_OQ); }
INLINE mask equal(vec a, vec b) { return COMPARE(a, b, _CMP_EQ_OQ); }
INLINE unsigned bits(mask m) { return m; }
INLINE vec choose(mask m, vec a, vec b) { return X86(mask_blend)(m, b, a); }
INLINE vec v_floor(vec v) { return X86(roundscale)(v, _MM_FROUND_FLOOR | _MM_FROUND_NO_EXC); }
INLINE vec v_round(vec v) { return X86(roundscale)(v, _MM_FROUND_NO_EXC); }
INLINE vec fraction(vec v) { return X86(reduce)(v, _MM_FROUND_FLOOR | _MM_FROUND_NO_EXC); }
INLINE mask first_lanes(unsigned live) { return live; }
INLINE words greater_words(words a, words b) {
    return (words)BY_PRECISION(_mm512_max_epi32, _mm512_max_epi64)((__m512i)a, (__m512i)b);
}
INLINE vec load_some(const real *from, unsigned live) { return X86(maskz_loadu)(live, from); }
INLINE void store_some(real *to, vec v, unsigned live) { X86(mask_storeu)(to, live, v); }
#else
typedef words mask;
INLINE mask below(vec a, vec b) { return (mask)(a < b); }
INLINE mask at_most(vec a, vec b) { return (mask)(a <= b); }
INLINE mask equal(vec a, vec b) { return (mask)(a == b); }
INLINE mask first_lanes(unsigned live) {
    words own = __builtin_convertvector(1 << lane_numbers(0), words);
    return (own & (word)live) == own;
}
INLINE words greater_words(words a, words b) { return (a & (a > b)) | (b & ~(a > b)); }
INLINE vec load_some(const real *from, unsigned live) {
    if (live == ALL_LANES) return load(from);
#ifdef X86
    return X86(maskload)(from, (__m256i)first_lanes(live));
#else
    vec v = {0};
    EACH_LANE
        if (live >> lane & 1) v[lane] = from[lane];
    return v;
#endif
}
/* A masked store would be slow on AMD's processors. */
INLINE void store_some(real *to, vec v, unsigned live) {
    if (live == ALL_LANES) return store(to, v);
    const real *from = (const real *)&v;
    UNROLLED
    for (int part = LANES / 2, count = __builtin_ctz(~live); part; part /= 2) {
        if (count & part) {
            memcpy(to, from, part * sizeof(real));
            to += part;
            from += part;
        }
    }
}
#endif

#if defined(SYMGEN_AVX2)
INLINE unsigned bits(mask m) { return X86(movemask)((vec)m); }
INLINE vec choose(mask m, vec a, vec b) { return X86(blendv)(b, a, (vec)m); }
INLINE vec v_floor(vec v) { return X86(floor)(v); }
INLINE vec v_round(vec v) { return X86(round)(v, _MM_FROUND_NO_EXC); }
#endif

#ifdef X86
INLINE vec madd(vec a, vec b, vec c) { return X86(fmadd)(a, b, c); }
INLINE vec lesser(vec a, vec b) { return X86(min)(a, b); }
INLINE vec greater(vec a, vec b) { return X86(max)(a, b); }
INLINE vec v_sqrt(vec v) { return X86(sqrt)(v); }
#else
INLINE unsigned bits(mask m) {
    unsigned b = 0;
    EACH_LANE
        b |= m[lane] & 1 << lane;
    return b;
}
INLINE vec choose(mask m, vec a, vec b) { return (vec)((m & (words)a) | (~m & (words)b)); }
INLINE vec madd(vec a, vec b, vec c) { return a * b + c; }
INLINE vec lesser(vec a, vec b) { return choose(below(a, b), a, b); }
INLINE vec greater(vec a, vec b) { return choose(below(b, a), a, b); }
INLINE vec v_sqrt(vec v) {
    EACH_LANE
        v[lane] = BY_PRECISION(sqrtf, sqrt)(v[lane]);
    return v;
}
INLINE vec v_round(vec v) {
    vec whole = splat(1 / BY_PRECISION(FLT_EPSILON, DBL_EPSILON));
    vec size = v_abs(v);
    return choose(below(size, whole), flip(size + whole - whole, sign_bit(v)), v);
}
INLINE vec v_floor(vec v) {
    vec r = v_round(v);
    return choose(below(v, r), r - 1, r);
}
#endif

#ifndef SYMGEN_AVX512
INLINE vec fraction(vec v) { return v - from_ints(to_ints(v)); } /* for 0 <= v < 2^31 */
#endif

/* 1 or 0, with no branch. One that waits for a read is often mispredicted, and costs the whole
 * wait. */
INLINE unsigned any(unsigned lanes) { return (lanes + ALL_LANES) >> LANES; }

INLINE mask is_number(vec v) { return equal(v, v); }
INLINE mask is_finite(vec v) { return below(v_abs(v), splat(INFINITY)); }
INLINE real least_lane(vec v) {
    real x = v[0];
    EACH_LANE
        x = v[lane] < x ? v[lane] : x;
    return x;
}
INLINE real greatest_lane(vec v) { return -least_lane(-v); }

/* Exact at both ends, and monotone in a and b even after rounding. */
INLINE vec lerp(vec a, vec b, vec t) {
#ifdef X86
    return madd(t, b, X86(fnmadd)(t, a, a));
#else
    return (1 - t) * a + t * b;
#endif
}

/* A window is LANES adjacent numbers, from which each lane picks one. */
#if defined(SYMGEN_AVX512) && DOUBLE
#define WINDOWS 1
INLINE vec pick_from(vec window, ints i) {
    return _mm512_permutexvar_pd(_mm512_cvtepi32_epi64((__m256i)i), window);
}
INLINE mask within(ints i, int n) {
    return _mm256_cmplt_epu32_mask((__m256i)i, _mm256_set1_epi32(n));
}
INLINE ints pick_ints(ints v, ints i) {
    return (ints)_mm256_permutevar8x32_epi32((__m256i)v, (__m256i)i);
}
#elif defined(SYMGEN_AVX512)
#define WINDOWS 1
INLINE vec pick_from(vec window, ints i) { return _mm512_permutexvar_ps((__m512i)i, window); }
INLINE mask within(ints i, int n) {
    return _mm512_cmplt_epu32_mask((__m512i)i, _mm512_set1_epi32(n));
}
INLINE ints pick_ints(ints v, ints i) { return (ints)pick_from((vec)v, i); }
#elif defined(SYMGEN_AVX2) && !DOUBLE
#define WINDOWS 1
INLINE vec pick_from(vec window, ints i) { return _mm256_permutevar8x32_ps(window, (__m256i)i); }
INLINE mask within(ints i, int n) { return (mask)((unsigned_ints)i < (uint32_t)n); }
INLINE ints pick_ints(ints v, ints i) { return (ints)pick_from((vec)v, i); }
#else
#define WINDOWS 0
#endif

#if VECTOR_BYTES == 64 && DOUBLE || VECTOR_BYTES == 32 && !DOUBLE
#define INTS(name, ...) (ints) _mm256_##name##_epi32(__VA_ARGS__)
typedef __m256i raw_ints;
#elif WINDOWS
#define INTS(name, ...) (ints) _mm512_##name##_epi32(__VA_ARGS__)
typedef __m512i raw_ints;
#endif
#if WINDOWS
#if VECTOR_BYTES == 64 && !defined(__AVX512F__) /* the tests' emulation has no such register */
INLINE vec loaded(vec v) { return v; }
#else
/* Keeps the compiler from loading it once for each use. */
INLINE vec loaded(vec v) {
    __asm__("" : "+v"(v));
    return v;
}
#endif
INLINE ints lesser_ints(ints v, int32_t most) {
    return INTS(min, (raw_ints)v, (raw_ints)((ints){0} + most));
}
#endif
#if WINDOWS
/* The chosen lanes, and after them the last one. With narrow vectors, only the first three of
 * these. */
INLINE void list_lanes(ints v, unsigned chosen, int32_t *to) {
#if VECTOR_BYTES == 64
    *(ints *)to =
        INTS(mask_compress, (raw_ints)pick_ints(v, (ints){0} + LANES - 1), chosen, (raw_ints)v);
#else
    UNROLLED
    for (int i = 0; i < 3; i++, chosen &= chosen - 1)
        to[i] = v[__builtin_ctz(chosen | 1 << (LANES - 1))];
#endif
}
#endif

INLINE vec gather(const real *from, const ptrdiff_t *at) {
    vec v;
    _Pragma("GCC unroll 16")
    EACH_LANE
        v[lane] = from[at[lane]];
    return v;
}

/* from[at] and from[at + 1]. One load for both is quicker than the processor's own gathers. */
INLINE void gather_pairs(const real *from, const ptrdiff_t *at, vec *low, vec *high) {
#if defined(X86) && !DOUBLE
#define TWO(a, b)                                                                                  \
    _mm_loadh_pi(_mm_castsi128_ps(_mm_loadu_si64(from + at[a])), (const __m64 *)(from + at[b]))
#define FOUR(a) _mm256_set_m128(TWO(a + 4, a + 5), TWO(a, a + 1))
#if defined(SYMGEN_AVX512)
#define HALF(a) _mm512_insertf32x8(_mm512_castps256_ps512(FOUR(a)), FOUR(a + 8), 1)
#else
#define HALF FOUR
#endif
    vec first = HALF(0);
    vec second = HALF(2);
    *low = X86(shuffle)(first, second, 0x88);
    *high = X86(shuffle)(first, second, 0xDD);
#else
    *low = gather(from, at);
    *high = gather(from + 1, at);
#endif
}

/* Of the numbers in two vectors, every other one from `first` on; and two vectors' lanes in turn,
 * from lane `first` on. */
#if defined(SYMGEN_AVX512)
#define SHUFFLE(a, b, i) X86(permutex2var)(a, (__m512i) __builtin_convertvector(i, words), b)
INLINE vec unzip(vec a, vec b, const int first) {
    return SHUFFLE(a, b, 2 * lane_numbers(0) + first);
}
INLINE vec zip(vec a, vec b, const int first) {
    return SHUFFLE(a, b, (lane_numbers(0) >> 1) + (lane_numbers(0) & 1) * LANES + first);
}
#elif defined(SYMGEN_AVX2)
/* Shuffles across the two halves are slow, and compilers choose many. */
INLINE vec halves(vec a, vec b, const int upper) {
    return upper ? X86(permute2f128)(a, b, 0x31) : X86(permute2f128)(a, b, 0x20);
}
INLINE vec unzip_halves(vec a, vec b, const int first) {
    return first ? BY_PRECISION(_mm256_shuffle_ps(a, b, 0xDD), _mm256_unpackhi_pd(a, b))
                 : BY_PRECISION(_mm256_shuffle_ps(a, b, 0x88), _mm256_unpacklo_pd(a, b));
}
INLINE vec unzip(vec a, vec b, const int first) {
    return unzip_halves(halves(a, b, 0), halves(a, b, 1), first);
}
INLINE vec zip(vec a, vec b, const int first) {
    return halves(X86(unpacklo)(a, b), X86(unpackhi)(a, b), first);
}
#else
#if LANES == 4
#define LISTED(f) f(0), f(1), f(2), f(3)
#else
#define LISTED(f) f(0), f(1)
#endif
#ifdef __clang__
#define SHUFFLE(a, b, f) __builtin_shufflevector(a, b, LISTED(f))
#else
#define SHUFFLE(a, b, f) __builtin_shuffle(a, b, (words){LISTED(f)})
#endif
#define EVEN(i) 2 * i
#define ODD(i) 2 * i + 1
#define LOWER(i) i / 2 + i % 2 * LANES
#define UPPER(i) LOWER(i) + LANES / 2
INLINE vec unzip(vec a, vec b, const int first) {
    return first ? SHUFFLE(a, b, ODD) : SHUFFLE(a, b, EVEN);
}
INLINE vec zip(vec a, vec b, const int first) {
    return first ? SHUFFLE(a, b, UPPER) : SHUFFLE(a, b, LOWER);
}
#endif

/* Two numbers for each live lane, side by side. */
INLINE uint64_t doubled(unsigned live) { return (uint64_t)(live + 1) * (live + 1) - 1; }

INLINE void load_unzipped(const real *from, unsigned live, vec *first, vec *second) {
#if defined(SYMGEN_AVX2)
/* GCC has no _mm256_loadu2_m128 before version 10. */
#define LOAD_HALF BY_PRECISION(_mm_loadu_ps, _mm_loadu_pd)
#define LOAD_HALVES(from)                                                                          \
    BY_PRECISION(_mm256_set_m128, _mm256_set_m128d)(LOAD_HALF((from) + LANES), LOAD_HALF(from))
    if (live == ALL_LANES) {
        vec low = LOAD_HALVES(from);
        vec high = LOAD_HALVES(from + LANES / 2);
        *first = unzip_halves(low, high, 0);
        *second = unzip_halves(low, high, 1);
        return;
    }
#endif
    vec a = load_some(from, doubled(live) & ALL_LANES);
    vec b = load_some(from + LANES, doubled(live) >> LANES);
    *first = unzip(a, b, 0);
    *second = unzip(a, b, 1);
}

INLINE void store_zipped(real *to, unsigned live, vec first, vec second) {
    if (VECTOR_BYTES < 64 && live == ALL_LANES) {
        store(to, zip(first, second, 0));
        return store(to + LANES, zip(first, second, LANES / 2));
    }
    store_some(to, zip(first, second, 0), doubled(live) & ALL_LANES);
    store_some(to + LANES, zip(first, second, LANES / 2), doubled(live) >> LANES);
}
