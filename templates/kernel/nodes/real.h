/* The kernel's precision. */
#pragma once
#include <stdint.h>

#if DOUBLE
typedef double real;
typedef int64_t word;
#define REAL_BYTES 8
#define BY_PRECISION(single, twice) twice
#else
typedef float real;
typedef int32_t word;
#define REAL_BYTES 4
#define BY_PRECISION(single, twice) single
#endif
