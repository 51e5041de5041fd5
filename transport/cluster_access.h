#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "runtime/reloadable.h"

namespace etesian {

// Each is the content of a PEM file.
struct TlsKeys {
  std::string certificate;  // With its chain. Without one, a node serves plain text.
  std::string key;
  std::string authority;  // That other nodes' certificates must come from; by default the system's.

  friend bool operator==(const TlsKeys&, const TlsKeys&) = default;
};

struct TlsOptions {
  Reloadable<TlsKeys> keys;  // Each new connection takes the latest.
  std::string
      server_name;  // That other nodes' certificates must bear; by default the host dialled.

  bool enabled() const { return !keys.Get()->certificate.empty(); }
};

// What the nodes of one cluster have in common, and show to each other.
struct ClusterAccess {
  std::string name = "etesian";
  std::string secret;
  TlsOptions tls;
};

// Compares in a time that does not depend on where the two differ.
inline bool MatchesSecret(std::string_view given, std::string_view secret) {
  size_t difference = given.size() ^ secret.size();
  for (size_t i = 0; i < secret.size(); ++i) {
    difference |= static_cast<uint8_t>(secret[i] ^ (i < given.size() ? given[i] : 0));
  }
  return difference == 0;
}

}  // namespace etesian
