/* The parts of a backup of nodes that this problem and scheme need. */
#pragma once
#include "table_vectors.h"
#if CONSTRAINED
#include "constrained.h"
#elif SHIFTS
#include "rows.h"
#else
#include "search.h"
#endif
