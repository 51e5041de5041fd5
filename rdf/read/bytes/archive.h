#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "rdf/read/bytes/byte_source.h"

namespace etesian::read {

// Removes gzip, bzip2, xz and zstd compression, which it tells by the content. Other bytes pass
// through. Reading truncated or damaged data fails.
absl::StatusOr<std::unique_ptr<ByteSource>> Decompress(std::unique_ptr<ByteSource> source);

// The regular files of a tar or zip archive, in their stored order.
class Archive {
 public:
  struct Member {
    std::string name;
    std::unique_ptr<ByteSource> bytes;  // Null after the last member. May outlive the Archive.
  };

  static absl::StatusOr<bool> Recognize(ByteSource& source);
  static absl::StatusOr<Archive> Open(std::unique_ptr<ByteSource> source);

  // Waits until the bytes of the previous member have been destroyed, on whichever thread.
  absl::StatusOr<Member> Next();

  class Reader;

 private:
  explicit Archive(std::shared_ptr<Reader> reader) : reader_(std::move(reader)) {}

  std::shared_ptr<Reader> reader_;
};

}  // namespace etesian::read
