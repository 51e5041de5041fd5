#include "store/load/loaded_files.h"

#include <sys/stat.h>

#include <filesystem>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "runtime/status_macros.h"
#include "store/checksum.h"

namespace etesian {
namespace {

absl::StatusOr<uint64_t> ChecksumOfFile(const std::string& path) {
  ASSIGN_OR_RETURN(const auto bytes, read::ByteSource::FromFile(path));
  Checksum checksum;
  std::string buffer(size_t{256} << 10, '\0');
  while (true) {
    ASSIGN_OR_RETURN(const size_t count, bytes->Read(buffer.data(), buffer.size()));
    if (count == 0) return checksum.value();
    checksum.Add({buffer.data(), count});
  }
}

}  // namespace

absl::StatusOr<FilesToLoad> FindNewFiles(std::vector<std::string> arguments,
                                         std::span<const LoadedFile> loaded,
                                         const read::LeftOutSink& on_left_out) {
  std::map<std::string_view, const LoadedFile*> known;
  for (const LoadedFile& file : loaded) known[file.path] = &file;
  FilesToLoad found;
  ASSIGN_OR_RETURN(const auto paths, read::FileWalker::List(std::move(arguments), on_left_out));
  for (const std::string& path : paths) {
    struct stat facts {};
    if (path == "-" || stat(path.c_str(), &facts) != 0 || !S_ISREG(facts.st_mode)) {
      found.paths.push_back(path);  // The reader says what is wrong with it, if anything is.
      continue;
    }
    std::error_code ignored;
    LoadedFile file{std::filesystem::absolute(path, ignored).lexically_normal(),
                    static_cast<uint64_t>(facts.st_size),
                    facts.st_mtim.tv_sec * 1'000'000'000 + facts.st_mtim.tv_nsec};
    const auto entry = known.find(file.path);
    const LoadedFile* before = entry == known.end() ? nullptr : entry->second;
    if (before != nullptr && before->size == file.size && before->modified == file.modified) {
      ++found.unchanged;
      continue;
    }
    const absl::StatusOr<uint64_t> checksum = ChecksumOfFile(path);
    RETURN_IF_ERROR(read::Named(path, checksum.status()));
    file.checksum = *checksum;
    if (before != nullptr && before->size == file.size && before->checksum == file.checksum) {
      ++found.unchanged;
    } else {
      found.paths.push_back(path);
      if (before != nullptr) found.changed.push_back(path);
      found.records.push_back(std::move(file));
    }
  }
  return found;
}

}  // namespace etesian
