#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "rdf/read/bytes/byte_source.h"
#include "rdf/read/bytes/text_chunk.h"

namespace etesian::read {

// Converts a document to UTF-8 and cuts it between lines. Errors start with the document's name.
class TextStream {
 public:
  static constexpr size_t kChunkBytes = 2 << 20;

  // That, or less where memory is small.
  static size_t ChunkBytes();

  // The encoding is the first that is known of: a byte-order mark, `encoding`, the zero bytes of
  // UTF-16 or UTF-32, an XML declaration, and UTF-8.
  static absl::StatusOr<TextStream> Open(std::string name, std::unique_ptr<ByteSource> source,
                                         std::string_view encoding);

  // Buffers `size` bytes or all that are left, and shows what is buffered. The source is destroyed
  // as soon as its end is seen.
  absl::StatusOr<std::string_view> ReadAhead(size_t size);

  // The next lines: about `size` bytes, or more if a line is longer or more was buffered.
  absl::StatusOr<TextChunk> Next(size_t size = ChunkBytes());

  // All that is left, checked to be UTF-8.
  absl::StatusOr<std::string> ReadAll();

  bool done() const { return source_ == nullptr && buffer_.empty(); }

 private:
  TextStream() = default;

  std::string name_;
  std::string encoding_;
  std::unique_ptr<ByteSource> source_;
  std::string buffer_;
  uint64_t line_ = 1;
};

}  // namespace etesian::read
