/* The graph's operations on intervals, rounded outward.
 *
 * An interval is finite, or else NaN: the operation may be undefined somewhere in its arguments.
 * +, -, *, / and sqrt find the sign of their own rounding error, so an exact result stays exact and
 * the rounding mode is never changed. Results from libm are widened by LIBM_ULPS.
 */
#pragma once
#include "portable.h"

#define LIBM_ULPS 8
/* Below this size a product's rounding error may itself underflow. */
#define UNDERFLOW_RISK 1e-288

typedef struct {
    double lo, hi;
} Interval;

static const Interval UNKNOWN = {NAN, NAN};

static inline Interval ends(double lo, double hi) {
    Interval x = {lo, hi};
    return x;
}
static inline Interval span(double lo, double hi) {
    return hi - lo <= DBL_MAX ? ends(lo, hi) : UNKNOWN;
}
static inline Interval point(double x) { return span(x, x); }
static inline int is_unknown(Interval x) { return isnan(x.lo); }
static inline double lower(double a, double b) { return a < b ? a : b; }
static inline double upper(double a, double b) { return a > b ? a : b; }
static inline double ulp(double x) { return fabs(x) * DBL_EPSILON + DBL_MIN; }

/* a b - c with its true sign, where c is near a b. Some small C libraries have an fma that is not
 * fused, so there the product is split by Dekker's method. */
static inline double excess(double a, double b, double c) {
#if defined(FP_FAST_FMA) || defined(__GLIBC__) || defined(__APPLE__)
    return fma(a, b, -c);
#else
    double product = a * b;
    double s = 134217729 * a;
    double t = 134217729 * b;
    double a1 = s - (s - a);
    double b1 = t - (t - b);
    double a2 = a - a1;
    double b2 = b - b1;
    return (product - c) + (((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2);
#endif
}

/* Upper bounds of a rounded result. A lower bound is the negated upper bound of the negation. */
static inline double add_up(double a, double b) {
    double sum = a + b;
    double part = sum - a;
    return (a - (sum - part)) + (b - part) <= 0 ? sum : sum + ulp(sum);
}
static inline double mul_up(double a, double b) {
    double product = a * b;
    if (fabs(product) < UNDERFLOW_RISK) return a == 0 || b == 0 ? 0 : product + ulp(product);
    return excess(a, b, product) <= 0 ? product : product + ulp(product);
}
static inline double div_up(double a, double b) { /* b > 0 */
    double quotient = a / b;
    int known = a == 0 || (fabs(a) >= UNDERFLOW_RISK && excess(quotient, b, a) >= 0);
    return known ? quotient : quotient + ulp(quotient);
}
static inline double sqrt_toward(double x, double side) {
    double root = sqrt(x);
    int known = x == 0 || (x >= UNDERFLOW_RISK && side * excess(root, root, x) >= 0);
    return known ? root : root + side * ulp(root);
}

static inline Interval i_neg(Interval x) { return ends(-x.hi, -x.lo); }
static inline Interval i_add(Interval a, Interval b) {
    return span(-add_up(-a.lo, -b.lo), add_up(a.hi, b.hi));
}
static inline Interval i_sub(Interval a, Interval b) { return i_add(a, i_neg(b)); }
static inline Interval i_mul(Interval a, Interval b) {
    if (is_unknown(a) || is_unknown(b)) return UNKNOWN;
    if (a.hi <= 0) {
        a = i_neg(a);
        b = i_neg(b);
    }
    if (a.lo >= 0)
        return span(-mul_up(b.lo < 0 ? a.hi : a.lo, -b.lo), mul_up(b.hi < 0 ? a.lo : a.hi, b.hi));
    return span(-upper(mul_up(a.lo, -b.hi), mul_up(a.hi, -b.lo)),
                upper(mul_up(a.lo, b.lo), mul_up(a.hi, b.hi)));
}
static inline Interval i_div(Interval a, Interval b) {
    if (b.hi < 0) {
        a = i_neg(a);
        b = i_neg(b);
    }
    if (!(b.lo > 0)) return UNKNOWN;
    return span(-div_up(-a.lo, a.lo < 0 ? b.lo : b.hi), div_up(a.hi, a.hi < 0 ? b.hi : b.lo));
}
static inline Interval i_abs(Interval x) {
    return x.hi <= 0 ? i_neg(x) : x.lo < 0 ? span(0, upper(-x.lo, x.hi)) : x;
}
static inline Interval i_square(Interval x) {
    x = i_abs(x);
    return span(upper(0, -mul_up(x.lo, -x.lo)), mul_up(x.hi, x.hi));
}
static inline Interval i_sqrt(Interval x) {
    return x.lo >= 0 ? span(sqrt_toward(x.lo, -1), sqrt_toward(x.hi, 1)) : UNKNOWN;
}
static inline Interval i_floor(Interval x) { return span(floor(x.lo), floor(x.hi)); }

#define STRICT(a, b, result) (is_unknown(a) || is_unknown(b) ? UNKNOWN : (result))
static inline Interval hull(Interval a, Interval b) {
    return STRICT(a, b, span(lower(a.lo, b.lo), upper(a.hi, b.hi)));
}
static inline Interval i_min(Interval a, Interval b) {
    return STRICT(a, b, span(lower(a.lo, b.lo), lower(a.hi, b.hi)));
}
static inline Interval i_max(Interval a, Interval b) {
    return STRICT(a, b, span(upper(a.lo, b.lo), upper(a.hi, b.hi)));
}
static inline Interval i_lt(Interval a, Interval b) {
    return STRICT(a, b, span(a.hi < b.lo, a.lo < b.hi));
}
static inline Interval i_le(Interval a, Interval b) {
    return STRICT(a, b, span(a.hi <= b.lo, a.lo <= b.hi));
}
static inline Interval i_positive(Interval x) {
    return is_unknown(x) ? span(0, 1) : span(x.lo > 0, x.hi > 0);
}
static inline Interval i_select(Interval c, Interval a, Interval b) {
    return is_unknown(c) ? c : c.lo > 0 ? a : c.hi <= 0 ? b : hull(a, b);
}
static inline Interval i_mid(Interval x) { return point(lower(x.hi, x.lo + (x.hi - x.lo) / 2)); }
/* Two bounds of one quantity. Only the first says whether the quantity is defined. */
static inline Interval i_meet(Interval a, Interval b) {
    return is_unknown(a) || is_unknown(b) ? a : span(upper(a.lo, b.lo), lower(a.hi, b.hi));
}

static inline Interval around(double y) {
    return span(y - LIBM_ULPS * ulp(y), y + LIBM_ULPS * ulp(y));
}
/* Each of these functions is exact at 0, where it is 0 or 1. */
static inline Interval libm(double (*f)(double), double x) {
    double y = f(x);
    return x == 0 && (y == 0 || y == 1) ? point(y) : around(y);
}
static inline Interval monotone(double (*f)(double), Interval x, double lo, double hi) {
    return i_meet(hull(libm(f, x.lo), libm(f, x.hi)), ends(lo, hi));
}
#include "monotone.h"
static inline Interval i_cosh(Interval x) { return monotone(cosh, i_abs(x), 1, INFINITY); }

static inline Interval i_pi(void) { return span(M_PI, M_PI + ulp(2)); }

/* Whether x may hold (offset + period n) pi for a whole number n. */
static inline int may_hold(Interval x, double offset, double period) {
    Interval n = i_div(i_sub(i_div(x, i_pi()), point(offset)), point(period));
    return !(floor(n.hi) < n.lo);
}
static inline Interval wave(double (*f)(double), Interval x, double crest) {
    Interval y = monotone(f, x, -1, 1);
    if (is_unknown(y) || x.lo == x.hi) return y;
    /* A crest within 1/2 of an end would make that end's value larger than this. */
    if (x.hi - x.lo < 1 && y.lo > -0.85 && y.hi < 0.85) return y;
    return span(may_hold(x, crest + 1, 2) ? -1 : y.lo, may_hold(x, crest, 2) ? 1 : y.hi);
}
static inline Interval i_sin(Interval x) { return wave(sin, x, 0.5); }
static inline Interval i_cos(Interval x) { return wave(cos, x, 0); }
static inline Interval i_tan(Interval x) {
    return may_hold(x, 0.5, 1) ? UNKNOWN : monotone(tan, x, -INFINITY, INFINITY);
}

static inline Interval i_pow(Interval x, Interval y) {
    if (is_unknown(x) || is_unknown(y)) return UNKNOWN;
    int whole = y.lo == y.hi && y.lo == floor(y.lo);
    if (whole && fmod(y.lo, 2) == 0) x = i_abs(x);
    int has_zero = x.lo <= 0 && x.hi >= 0;
    if ((x.lo < 0 && !whole) || (has_zero && y.lo < 0)) return UNKNOWN;
    Interval result = hull(hull(around(pow(x.lo, y.lo)), around(pow(x.lo, y.hi))),
                           hull(around(pow(x.hi, y.lo)), around(pow(x.hi, y.hi))));
    return x.lo >= 0 ? i_meet(result, ends(0, INFINITY)) : result;
}

static inline int holds_origin(Interval y, Interval x) {
    return x.lo <= 0 && x.hi >= 0 && y.lo <= 0 && y.hi >= 0;
}
static inline Interval corner_angle(double y, double x) {
    return y == 0 && x >= 0 ? point(0) : around(atan2(y + 0.0, x + 0.0));
}
static inline Interval i_atan2(Interval y, Interval x) {
    if (is_unknown(x) || is_unknown(y)) return UNKNOWN;
    if (holds_origin(y, x) || (x.lo < 0 && y.lo < 0 && y.hi >= 0))
        return hull(i_neg(i_pi()), i_pi());
    return hull(hull(corner_angle(y.lo, x.lo), corner_angle(y.lo, x.hi)),
                hull(corner_angle(y.hi, x.lo), corner_angle(y.hi, x.hi)));
}
static inline Interval i_angle(Interval y, Interval x) { return i_atan2(y, x); }

/* x / |(x, y)| rises with x, and moves toward 0 as |y| rises. At the origin any direction goes. */
static inline Interval cosine_at(double y, double x) {
    if (y == 0 || x == 0) return point((x > 0) - (x < 0));
    return i_div(point(x), i_sqrt(i_add(i_square(point(x)), i_square(point(y)))));
}
static inline Interval i_unit_cos(Interval y, Interval x) {
    if (is_unknown(x) || is_unknown(y)) return UNKNOWN;
    if (holds_origin(y, x)) return span(-1, 1);
    y = i_abs(y);
    return i_meet(span(-1, 1), hull(cosine_at(x.lo < 0 ? y.lo : y.hi, x.lo),
                                    cosine_at(x.hi < 0 ? y.hi : y.lo, x.hi)));
}
static inline Interval i_unit_sin(Interval y, Interval x) { return i_unit_cos(x, y); }
