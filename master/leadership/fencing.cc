#include "master/leadership/fencing.h"

namespace etesian {

[[gnu::weak]] bool FencingIsOn() { return true; }

}  // namespace etesian
