/* All that a backup of nodes needs. */
#pragma once
#include "search.h"
#include "table_vectors.h"
