/* A problem's own functions. The rest of a kernel is compiled apart from them, and only once. */
#pragma once
#include "task.h"

int backup(const Setup *, const Task *, Report *);
int terminal(const Setup *, const Task *, Report *);
ptrdiff_t memo_bytes(const Setup *); /* the most that a solve can use */
void reduce(const double *x, double *out);
void value_scale(const double *x, const double *p, double *out);
void successor(const Setup *, const double *z, const double *u, const double *w, double reply, const double *p, double k, double *out);
void truths(const Setup *, const double *z, const double *p, double k, double *out);
void substep(const Setup *, const double *x, const double *u, const double *w, const double *p, double k, double share, double *out);
void frame_control(const double *x, const double *u, double *out);
void world_control(const double *x, const double *u, double *out);
void world_disturbance(const double *x, const double *w, double *out);
