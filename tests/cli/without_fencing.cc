// Linked into etesian_unfenced, with which jepsen_test.py shows that its checker can fail.

#include "master/leadership/fencing.h"

namespace etesian {

bool FencingIsOn() { return false; }

}  // namespace etesian
