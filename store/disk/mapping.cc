#include "store/disk/mapping.h"

#include <sys/mman.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "runtime/memory/mapped_blocks.h"
#include "runtime/mutex.h"

namespace etesian {
namespace {

// A signal handler reads these, so they are used again and never freed.
struct Mapping {
  std::atomic<uintptr_t> begin = 0;  // 0 while the entry is free.
  std::atomic<uintptr_t> end = 0;
  std::string message;
  Mapping* next = nullptr;
};

std::atomic<Mapping*> first_mapping = nullptr;
struct sigaction earlier_bus_action;

void OnBusError(int signal, siginfo_t* fault, void*) {
  const auto address = reinterpret_cast<uintptr_t>(fault->si_addr);
  for (const Mapping* each = first_mapping; each != nullptr; each = each->next) {
    const uintptr_t begin = each->begin;
    if (begin == 0 || address < begin || address >= each->end) continue;
    [[maybe_unused]] const ssize_t written =
        write(STDERR_FILENO, each->message.data(), each->message.size());
    _exit(1);
  }
  sigaction(signal, &earlier_bus_action, nullptr);
  raise(signal);
}

Mapping& Register(const void* start, size_t size, const std::string& path) {
  static Mutex mutex;  // Serialises the changes to the list. The signal handler takes no lock.
  const MutexLock lock(mutex);
  if (first_mapping == nullptr) {
    struct sigaction action {};
    action.sa_sigaction = OnBusError;
    action.sa_flags = SA_SIGINFO;
    sigaction(SIGBUS, &action, &earlier_bus_action);
  }
  Mapping* mapping = first_mapping;
  while (mapping != nullptr && mapping->begin != 0) mapping = mapping->next;
  if (mapping == nullptr) first_mapping = mapping = new Mapping{.next = first_mapping};
  mapping->message = "error: " + path +
                     " is damaged: a part of it cannot be read; restore the directory from a "
                     "backup\n";
  mapping->end = reinterpret_cast<uintptr_t>(start) + size;
  mapping->begin = reinterpret_cast<uintptr_t>(start);
  return *mapping;
}

}  // namespace

std::optional<SharedBytes> MapFile(int descriptor, size_t size, const std::string& path) {
  if (size == 0) return SharedBytes{};
  void* const start = mmap(nullptr, size, PROT_READ, MAP_PRIVATE, descriptor, 0);
  if (start == MAP_FAILED) return std::nullopt;
  auto unmap = [size, mapping = &Register(start, size, path),
                evicted = EvictWithBlocks(start, size)](void* at) mutable {
    evicted = nullptr;
    mapping->begin = 0;
    munmap(at, size);
  };
  return SharedBytes{{static_cast<const char*>(start), size},
                     std::shared_ptr<void>(start, std::move(unmap))};
}

}  // namespace etesian
