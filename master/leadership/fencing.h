#pragma once

namespace etesian {

// True. A test program defines it anew, to show what a leader does that ignores its lease.
bool FencingIsOn();

}  // namespace etesian
