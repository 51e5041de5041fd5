// Preloaded into a server, it makes each sync 5 ms longer, as on a networked disk.

#include <sys/syscall.h>
#include <unistd.h>

namespace {

int AfterDelay(int call, int descriptor) {
  constexpr useconds_t kDelay = 5000;
  usleep(kDelay);
  return static_cast<int>(syscall(call, descriptor));
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" int fsync(int descriptor) { return AfterDelay(SYS_fsync, descriptor); }
extern "C" int fdatasync(int descriptor) { return AfterDelay(SYS_fdatasync, descriptor); }
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
