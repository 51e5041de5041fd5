#pragma once

#include <functional>

#include "store/quads/quad_set.h"
#include "store/terms/dictionary.h"

namespace etesian {

// Each load makes blank nodes of its own, so loading a dump over its last edition would change
// every quad that has one. This renames the blank nodes of `fresh` to those of `old` that have the
// same surroundings. The renaming is one to one, so the result is isomorphic to `fresh` however
// good the match; only the size of the difference depends on that.
//
// `old` is about to be replaced, and none of `fresh`'s blank nodes is in it. Those for which
// `is_used_elsewhere` holds are left out, as they stay part of other data. So are those of either
// side that a triple term holds, as its text names them.
QuadSet ReuseBlankNodes(const QuadSet& fresh, const QuadSet& old, const Dictionary& dictionary,
                        const std::function<bool(Id)>& is_used_elsewhere);

bool HasBlankNodes(const QuadSet& quads);

}  // namespace etesian
