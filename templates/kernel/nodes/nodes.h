/* The parts of a backup of nodes that this problem and scheme need. */
#pragma once
#include "memo.h"
#include "table_vectors.h"
#if GUARDED
#include "guarded.h"
#else
#include "search.h"
#endif
