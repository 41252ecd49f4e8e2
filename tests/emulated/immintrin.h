/* Takes the place of the compiler's header, so that a processor without AVX-512 runs that path.
 *
 * The intrinsics are SIMDe's. Those that its version 0.7.4 lacks follow, one lane at a time.
 */
#pragma once
#pragma GCC system_header
#include_next <immintrin.h>
#define SIMDE_ENABLE_NATIVE_ALIASES
#define SIMDE_NO_INLINE /* compiles much faster */
#include <simde/x86/avx512/blend.h>
#include <simde/x86/avx512/cast.h>
#include <simde/x86/avx512/cmp.h>
#include <simde/x86/avx512/compress.h>
#include <simde/x86/avx512/fmadd.h>
#include <simde/x86/avx512/fnmadd.h>
#include <simde/x86/avx512/insert.h>
#include <simde/x86/avx512/max.h>
#include <simde/x86/avx512/min.h>
#include <simde/x86/avx512/permutex2var.h>
#include <simde/x86/avx512/permutexvar.h>
#include <simde/x86/avx512/roundscale.h>
#include <simde/x86/avx512/set1.h>
#include <simde/x86/avx512/shuffle.h>
#include <simde/x86/avx512/sqrt.h>

#define EMULATED static __attribute__((noinline, unused))
#define LANES_OF(v) for (int i = 0; i < (int)(sizeof v / sizeof v[0]); i++)

/* As on the processor, a lane that is masked off touches no memory. */
#define MASKED(suffix, Vector, Real)                                         \
    EMULATED Vector emulated_load_##suffix(unsigned k, const Real *from) {   \
        Vector v = {0};                                                      \
        LANES_OF(v) if (k >> i & 1) v[i] = from[i];                          \
        return v;                                                            \
    }                                                                        \
    EMULATED void emulated_store_##suffix(Real *to, unsigned k, Vector v) {  \
        LANES_OF(v) if (k >> i & 1) to[i] = v[i];                            \
    }
MASKED(ps, __m512, float)
MASKED(pd, __m512d, double)
#undef _mm512_maskz_loadu_ps
#undef _mm512_maskz_loadu_pd
#undef _mm512_mask_storeu_ps
#undef _mm512_mask_storeu_pd
#define _mm512_maskz_loadu_ps emulated_load_ps
#define _mm512_maskz_loadu_pd emulated_load_pd
#define _mm512_mask_storeu_ps emulated_store_ps
#define _mm512_mask_storeu_pd emulated_store_pd

#define UNSIGNED_BELOW(a, b, bytes) ({                                       \
    uint32_t __attribute__((vector_size(bytes))) a_ = (__typeof__(a_))(a), b_ = (__typeof__(a_))(b); \
    unsigned k_ = 0;                                                         \
    LANES_OF(a_) k_ |= (a_[i] < b_[i]) << i;                                 \
    k_; })
#undef _mm256_cmplt_epu32_mask
#undef _mm512_cmplt_epu32_mask
#define _mm256_cmplt_epu32_mask(a, b) UNSIGNED_BELOW(a, b, 32)
#define _mm512_cmplt_epu32_mask(a, b) UNSIGNED_BELOW(a, b, 64)

#undef _mm512_cvtepi32_epi64
#define _mm512_cvtepi32_epi64(a) __builtin_convertvector((__v8si)(a), __m512i)

/* SIMDe shifts the mode without parentheses, and so misreads one such as `a | b`. */
#undef _mm512_roundscale_ps
#undef _mm512_roundscale_pd
#define _mm512_roundscale_ps(v, how) simde_mm512_roundscale_ps(v, (how))
#define _mm512_roundscale_pd(v, how) simde_mm512_roundscale_pd(v, (how))

/* The processor gives 0 for an infinite argument. */
#undef _mm512_reduce_ps
#undef _mm512_reduce_pd
#define REDUCED(v, whole) ({                                                 \
    __typeof__(v) rest_ = v - whole;                                         \
    LANES_OF(v) if (__builtin_isinf(v[i])) rest_[i] = 0;                     \
    rest_; })
#define _mm512_reduce_ps(v, how) REDUCED(v, _mm512_roundscale_ps(v, how))
#define _mm512_reduce_pd(v, how) REDUCED(v, _mm512_roundscale_pd(v, how))
