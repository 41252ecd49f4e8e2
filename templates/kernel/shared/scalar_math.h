/* The graph's operations on doubles, where libm has none that treats NaN as the vectors do. */
#pragma once
#include <math.h>

static inline double s_square(double x) { return x * x; }
static inline double s_abs(double x) { return fabs(x); }
static inline double s_min(double a, double b) { return a < b || isnan(a) ? a : b; }
static inline double s_max(double a, double b) { return a > b || isnan(a) ? a : b; }
static inline double s_lt(double a, double b) { return isfinite(a - b) ? a < b : NAN; }
static inline double s_le(double a, double b) { return isfinite(a - b) ? a <= b : NAN; }
static inline double s_positive(double x) { return isfinite(x) && x > 0; }
static inline double s_select(double c, double a, double b) { return isnan(c) ? c : c > 0 ? a : b; }
static inline double s_madd(double a, double b, double c) { return a * b + c; }
static inline double s_pow(double x, double y) { return isnan(x) || isnan(y) ? NAN : pow(x, y); }
static inline double s_atan2(double y, double x) { return atan2(y + 0.0, x + 0.0); }

static inline int s_is_origin(double y, double x) { return x * x + y * y < 1e-300; }
static inline double s_angle(double y, double x) { return s_is_origin(y, x) ? 0 : s_atan2(y, x); }
static inline double s_unit_cos(double y, double x) {
    return s_is_origin(y, x) ? 1 : x / hypot(x, y);
}
static inline double s_unit_sin(double y, double x) {
    return s_is_origin(y, x) ? 0 : y / hypot(x, y);
}
