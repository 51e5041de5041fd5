#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "rdf/read/bytes/archive.h"
#include "rdf/read/bytes/byte_source.h"

namespace etesian::read {

// The bytes of one document.
struct SourceFile {
  std::string name;
  std::string iri;  // Empty if it has none.
  std::unique_ptr<ByteSource> bytes;
  bool in_archive = false;
};

// Gives one file after another, each plain, compressed or an archive, and none at the end.
using FileSupply = std::function<absl::StatusOr<std::optional<SourceFile>>()>;

// The "file:" IRI of a path.
std::string FileIri(const std::string& path);

// Finds the documents in files, directories and archives, and decompresses them.
class FileWalker {
 public:
  explicit FileWalker(std::vector<std::string> paths, ProgressSink progress = nullptr);
  explicit FileWalker(FileSupply supply) : supply_(std::move(supply)) {}

  // The files that `paths` stand for, in the order in which they are read. Opens none of them.
  static absl::StatusOr<std::vector<std::string>> List(std::vector<std::string> paths);

  // The next document, or none at the end. Within an archive this waits until the bytes of the
  // previous one have been destroyed.
  absl::StatusOr<std::optional<SourceFile>> Next();

 private:
  struct OpenArchive {
    std::string name;
    std::string iri;
    Archive archive;
  };

  absl::StatusOr<std::optional<SourceFile>> NextPacked();
  absl::StatusOr<std::optional<std::string>> NextPath();
  absl::Status EnterDirectory(const std::string& path);

  // Decompresses `file`. If it is an archive, enters it and returns false.
  absl::StatusOr<bool> Unpack(SourceFile& file);

  FileSupply supply_;
  ProgressSink progress_;
  std::vector<std::string> paths_;  // Still to visit, last first.
  std::vector<OpenArchive> archives_;
  std::set<std::string> directories_;  // Already entered, so that a cycle of links ends.
};

}  // namespace etesian::read
