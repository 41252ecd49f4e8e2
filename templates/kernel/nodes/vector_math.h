/* The graph's operations on vectors. NaN goes in and NaN comes out.
 *
 * sin, cos, exp, log and atan2 reduce their argument and sum a Taylor series, to within a few units
 * in the last place. A lane with an extreme argument, and any rarer function, is left to libm.
 */
#pragma once
#include "simd.h"

#define LANEWISE(name, function)                                                                   \
    COLD vec name(vec x) {                                                                         \
        EACH_LANE x[lane] = function(x[lane]);                                                     \
        return x;                                                                                  \
    }
LANEWISE(libm_sin, sin)
LANEWISE(libm_cos, cos)
LANEWISE(libm_exp, exp)
LANEWISE(libm_log, log)
#include "by_lanes.h"

INLINE vec truth(mask m) { return choose(m, splat(1), splat(0)); }
INLINE vec unless_nan(vec test, vec v) { return choose(is_number(test), v, test); }
INLINE vec v_square(vec x) { return x * x; }
INLINE vec v_min(vec a, vec b) { return unless_nan(a, lesser(a, b)); }
INLINE vec v_max(vec a, vec b) { return unless_nan(a, greater(a, b)); }
INLINE vec v_lt(vec a, vec b) { return choose(is_finite(a - b), truth(below(a, b)), splat(NAN)); }
INLINE vec v_le(vec a, vec b) { return choose(is_finite(a - b), truth(at_most(a, b)), splat(NAN)); }
INLINE vec v_positive(vec x) { return truth(below(splat(0), x) & is_finite(x)); }
INLINE vec v_select(vec c, vec a, vec b) { return unless_nan(c, choose(below(splat(0), c), a, b)); }
INLINE vec v_madd(vec a, vec b, vec c) { return madd(a, b, c); }

/* The sum over n < terms of x^n / (first + stride n)!, by Horner's rule. */
INLINE vec factorial_series(vec x, int first, int stride, int terms) {
    static const double factorial[] = {1,
                                       1,
                                       2,
                                       6,
                                       24,
                                       120,
                                       720,
                                       5040,
                                       40320,
                                       362880,
                                       3628800,
                                       39916800,
                                       479001600,
                                       6227020800.,
                                       87178291200.,
                                       1307674368000.,
                                       20922789888000.,
                                       355687428096000.};
    vec sum = splat(1 / factorial[first + stride * (terms - 1)]);
    _Pragma("GCC unroll 16")
    for (int n = terms - 2; n >= 0; n--)
        sum = madd(sum, x, splat(1 / factorial[first + stride * n]));
    return sum;
}

/* The sum over n < terms of x^n / (2 n + 1). */
INLINE vec odd_series(vec x, int terms) {
    vec sum = splat(1.0 / (2 * terms - 1));
    _Pragma("GCC unroll 24")
    for (int n = terms - 2; n >= 0; n--)
        sum = madd(sum, x, splat(1.0 / (2 * n + 1)));
    return sum;
}

INLINE vec shifted_sine(vec x, int quarters) {
    /* pi/2 in parts whose products with a small whole number are exact */
    const double first = BY_PRECISION(0x1.92p0, 0x1.921fb544p0);
    const double second = BY_PRECISION(0x1.fb4p-12, 0x1.0b4611a6p-34);
    const double third = BY_PRECISION(0x1.4442d18469898p-24, 0x1.3198a2e037073p-69);
    mask small = below(v_abs(x), splat(BY_PRECISION(2e3, 1e6)));
    vec turns = choose(small, v_round(x * splat(M_2_PI)), splat(0));
    vec r = madd(turns, splat(-third), madd(turns, splat(-second), madd(turns, splat(-first), x)));
    vec sine = r * factorial_series(-r * r, 1, 2, BY_PRECISION(5, 9));
    vec cosine = factorial_series(-r * r, 0, 2, BY_PRECISION(6, 9));
    ints quarter = to_ints(turns) + quarters;
    vec y = choose(equal(from_ints(quarter & 1), splat(0)), sine, cosine) *
            from_ints(1 - (quarter & 2));
    return bits(small) == ALL_LANES ? y : choose(small, y, quarters ? libm_cos(x) : libm_sin(x));
}
INLINE vec v_sin(vec x) { return shifted_sine(x, 0); }
INLINE vec v_cos(vec x) { return shifted_sine(x, 1); }
INLINE vec v_tan(vec x) { return v_sin(x) / v_cos(x); }

#define MANTISSA BY_PRECISION(23, 52)
#define BIAS BY_PRECISION(127, 1023)
#define LN2_HIGH BY_PRECISION(0x1.62e4p-1, 0x1.62e42feep-1)
#define LN2_LOW BY_PRECISION(0x1.7f7d1cf79abcap-20, 0x1.a39ef35793c76p-33)

INLINE vec v_exp(vec x) {
    mask small = below(v_abs(x), splat(BY_PRECISION(87, 708)));
    vec n = choose(small, v_round(x * splat(M_LOG2E)), splat(0));
    vec r = madd(n, splat(-LN2_LOW), madd(n, splat(-LN2_HIGH), x));
    words power = (__builtin_convertvector(to_ints(n), words) + BIAS) << MANTISSA;
    vec y = factorial_series(r, 0, 1, BY_PRECISION(8, 14)) * (vec)power;
    mask vanishes = below(x, splat(BY_PRECISION(-104, -746)));
    y = choose(vanishes, splat(0), y);
    return bits(small | vanishes) == ALL_LANES ? y : choose(small, y, libm_exp(x));
}

INLINE vec v_log(vec x) {
    mask normal = at_most(splat(BY_PRECISION(FLT_MIN, DBL_MIN)), x) & is_finite(x);
    words safe = (words)choose(normal, x, splat(1));
    words power = (safe - (words)splat(M_SQRT1_2)) >> MANTISSA;
    vec m = (vec)(safe - power * ((word)1 << MANTISSA));
    vec s = (m - 1) / (m + 1);
    vec n = from_ints(__builtin_convertvector(power, ints));
    vec y = madd(n, splat(LN2_HIGH),
                 madd(n, splat(LN2_LOW), 2 * s * odd_series(s * s, BY_PRECISION(5, 11))));
    mask is_negative = below(x, splat(0)); /* as it is for many inputs that are not admissible */
    y = choose(is_negative, splat(NAN), y);
    normal |= is_negative;
    return bits(normal) == ALL_LANES ? y : choose(normal, y, libm_log(x));
}

COLD vec libm_pow(vec x, vec y) {
    EACH_LANE
        x[lane] = isnan(x[lane]) || isnan(y[lane]) ? NAN : pow(x[lane], y[lane]);
    return x;
}
/* exp(y log x) is not exact for whole powers, so it serves only the others. */
INLINE vec v_pow(vec x, vec y) {
    mask smooth = below(splat(0), x) & is_finite(x) & below(v_floor(y), y);
    vec power = v_exp(y * v_log(choose(smooth, x, splat(1))));
    return bits(smooth) == ALL_LANES ? power : choose(smooth, power, libm_pow(x, y));
}

INLINE vec v_cosh(vec x) {
    vec e = v_exp(v_abs(x));
    return (e + 1 / e) / 2;
}
INLINE vec v_tanh(vec x) {
    vec a = 2 * lesser(splat(20), v_abs(x));
    vec near_zero = a * factorial_series(a, 1, 1, BY_PRECISION(8, 15));
    vec rise = choose(below(a, splat(0.5)), near_zero, v_exp(a) - 1);
    return flip(rise / (rise + 2), sign_bit(x));
}

INLINE vec v_atan2(vec y, vec x) {
    vec a = lesser(v_abs(x), v_abs(y));
    vec b = greater(v_abs(x), v_abs(y));
    mask wide = below(splat(M_SQRT2 - 1) * b, a);
    vec t = choose(wide, a - b, a) / choose(wide, a + b, choose(equal(b, splat(0)), splat(1), b));
    vec angle =
        madd(t, odd_series(-t * t, BY_PRECISION(9, 20)), choose(wide, splat(M_PI_4), splat(0)));
    angle = choose(below(v_abs(x), v_abs(y)), splat(M_PI_2) - angle, angle);
    angle = choose(below(x, splat(0)), splat(M_PI) - angle, angle);
    return unless_nan(v_abs(x) + v_abs(y), choose(below(y, splat(0)), -angle, angle));
}
INLINE vec v_asin(vec x) { return v_atan2(x, v_sqrt((1 - x) * (1 + x))); }
INLINE vec v_acos(vec x) { return v_atan2(v_sqrt((1 - x) * (1 + x)), x); }

/* A vector so short that its square underflows has no direction, and is given the angle 0. */
INLINE mask is_origin(vec y, vec x) {
    return below(x * x + y * y, splat(BY_PRECISION(1e-36, 1e-300)));
}
INLINE vec v_angle(vec y, vec x) { return choose(is_origin(y, x), splat(0), v_atan2(y, x)); }
INLINE vec v_unit_cos(vec y, vec x) {
    return choose(is_origin(y, x), splat(1), x / v_sqrt(x * x + y * y));
}
INLINE vec v_unit_sin(vec y, vec x) {
    return choose(is_origin(y, x), splat(0), y / v_sqrt(x * x + y * y));
}
