#include "store/checksum.h"

#include <xxhash.h>

#include <string_view>

namespace etesian {

namespace {

XXH3_state_t* StateAt(void* state) { return static_cast<XXH3_state_t*>(state); }

}  // namespace

uint64_t Checksum::Of(std::string_view bytes, uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

Checksum::Checksum()
    : state_(XXH3_createState(), [](void* state) { XXH3_freeState(StateAt(state)); }) {
  XXH3_64bits_reset(StateAt(state_.get()));
}

void Checksum::Add(std::string_view bytes) {
  XXH3_64bits_update(StateAt(state_.get()), bytes.data(), bytes.size());
}

uint64_t Checksum::value() const { return XXH3_64bits_digest(StateAt(state_.get())); }

}  // namespace etesian
