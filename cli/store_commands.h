#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "cli/client_commands.h"

namespace etesian::cli {

// The commands that write, and those that read versions.

absl::Status RunUpdate(const QueryCommand& command);

struct LoadCommand {
  Connection connection;
  std::vector<std::string> files;
  ReadOptions read;
  std::optional<std::string> graph;  // Empty for the default graph.
  bool replace = false;
  bool allow_empty = false;
  std::string skipped_file;
  std::string version;
  std::optional<uint64_t> if_commit;
};

absl::Status RunLoad(const LoadCommand& command);
absl::Status RunPatch(const LoadCommand& command);

struct DumpCommand {
  Connection connection;
  std::optional<std::string> graph;
  std::string version;
  std::string format = "nquads";
};

absl::Status RunDump(const DumpCommand& command);

struct VersionsCommand {
  Connection connection;
  std::optional<std::string> name;
  std::optional<std::string> drop;
  std::optional<uint64_t> if_commit;
};

absl::Status RunVersions(const VersionsCommand& command);

struct DiffCommand {
  Connection connection;
  std::string from;
  std::string to;
};

absl::Status RunDiff(const DiffCommand& command);

struct ChangesCommand {
  Connection connection;
  uint64_t since = 0;
  double wait_seconds = 0;
  bool follow = false;
};

absl::Status RunChanges(const ChangesCommand& command);

struct CompactCommand {
  Connection connection;
};

absl::Status RunCompact(const CompactCommand& command);

struct BackupCommand {
  Connection connection;
  std::string directory;
};

absl::Status RunBackup(const BackupCommand& command);

}  // namespace etesian::cli
