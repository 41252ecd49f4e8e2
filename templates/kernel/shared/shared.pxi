# What every kernel has besides its formulas.

include "queries.pxi"
include "policy.pxi"
include "answers.pxi"
include "plays.pxi"
include "binding.pxi"
