/* What lets the queries compile as C99 and as C++, with any compiler. */
#pragma once
#include <float.h>
#include <math.h>
#include <string.h>

#ifdef __GNUC__
#define MAY_BE_UNUSED __attribute__((unused))
#define ALWAYS_INLINE __attribute__((always_inline, unused))
#else
#define MAY_BE_UNUSED
#define ALWAYS_INLINE
#endif

#if defined(__clang__) || __GNUC__ >= 8
#define EVERY _Pragma("GCC unroll 8")
#else
#define EVERY
#endif

#ifdef EXPORTED
#define FORMULA static
#else
#define FORMULA
#endif

#ifndef M_PI
#define M_PI 3.14159265358979323846
#endif
