/* The safety filter of air3d.py in closed loop. The pilot flies straight on, and the other aircraft gives chase.
 *
 *     symgen solve examples/air3d.py --keep first -o air3d.nc
 *     symgen export air3d.nc --name pilot
 *     cc -O2 -I. examples/air3d_filter.c pilot.c -lm -o fly && ./fly
 */
#include <math.h>
#include <stdio.h>

#include "pilot.h"

/* For 0.1 s, in parts that are short enough for Euler's method. */
static void fly(double *aircraft, double turn) {
    for (int part = 0; part < 100; part++) {
        aircraft[0] += 0.005 * cos(aircraft[2]);
        aircraft[1] += 0.005 * sin(aircraft[2]);
        aircraft[2] += 0.001 * turn;
    }
}

int main(void) {
    double x[PILOT_STATES] = {0, 0, 0, 19.5, 4, 3.14}, wanted = 0, turn, nearest = INFINITY;
    int overruled = 0;
    for (int step = 0; step < 100; step++) {
        int code = pilot_filter(x, &wanted, 0, PILOT_AUTO, &turn);
        if (code != PILOT_OK) return code;
        double bearing = atan2(x[1] - x[4], x[0] - x[3]) - x[5];
        fly(x, turn);
        fly(x + 3, sin(bearing) > 0 ? 1 : -1);
        overruled += turn != wanted;
        nearest = fmin(nearest, hypot(x[3] - x[0], x[4] - x[1]));
    }
    printf("overruled in %d of 100 steps; the nearest approach is %.2f, and 5 is allowed\n", overruled, nearest);
    return nearest <= 5;
}
