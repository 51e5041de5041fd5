#pragma once

#include "store/store_state.h"

namespace etesian {

// Format 1 kept decimals, doubles, dates and times in the dictionary. Returns `history` with
// inlined ids in place of those that now have one, so that no term has two ids.
VersionHistory WithValuesInlined(VersionHistory history, const Dictionary& dictionary);

}  // namespace etesian
