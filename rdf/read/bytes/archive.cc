#include "rdf/read/bytes/archive.h"

#include <archive.h>
#include <archive_entry.h>
#include <zlib.h>

#include <algorithm>
#include <condition_variable>
#include <mutex>
#include <utility>

#include "absl/strings/str_cat.h"
#include "rdf/status_macros.h"

namespace etesian::read {
namespace {

using std::string_view_literals::operator""sv;

constexpr size_t kArchiveBlockBytes = 64 << 10;
constexpr int kMaxCompressionLayers = 4;

absl::Status Damaged(const char* detail) {
  std::string message = "the compressed file or archive is truncated or damaged";
  if (detail != nullptr) absl::StrAppend(&message, " (", detail, ")");
  return absl::InvalidArgumentError(message);
}

}  // namespace

// libarchive, reading from a ByteSource.
class Archive::Reader {
 public:
  explicit Reader(std::unique_ptr<ByteSource> source) : source_(std::move(source)) {}

  archive* handle() { return handle_.get(); }

  absl::Status Start() {
    const int result = archive_read_open(handle(), this, nullptr, Supply, nullptr);
    return result == ARCHIVE_OK ? absl::OkStatus() : Failure();
  }

  // The next entry, or null at the end.
  absl::StatusOr<archive_entry*> NextEntry() {
    std::unique_lock lock(mutex_);
    became_idle_.wait(lock, [&] { return idle_; });
    archive_entry* entry = nullptr;
    const int result = archive_read_next_header(handle(), &entry);
    if (result == ARCHIVE_EOF) return nullptr;
    // A warning is about metadata, such as a name that the locale cannot spell.
    if (result != ARCHIVE_OK && result != ARCHIVE_WARN) return Failure();
    return entry;
  }

  absl::StatusOr<size_t> ReadData(char* out, size_t size) {
    const la_ssize_t count = archive_read_data(handle(), out, size);
    if (count < 0) return Failure();
    if (count == 0 && archive_format(handle()) == ARCHIVE_FORMAT_RAW) {
      // libarchive ends in silence at what it cannot recognise, such as half the head of a stream.
      RETURN_IF_ERROR(Drain());
      if (archive_filter_bytes(handle(), -1) < content_bytes_)
        return Damaged("stray bytes at its end");
    }
    return count;
  }

  // Checks what follows the last entry: tar's end mark, and the checksum of any compression.
  absl::Status CheckEnd() {
    if ((archive_format(handle()) & ARCHIVE_FORMAT_BASE_MASK) == ARCHIVE_FORMAT_TAR &&
        archive_filter_bytes(handle(), 0) == archive_read_header_position(handle())) {
      return Damaged("no end-of-archive mark");
    }
    return Drain();
  }

  void SetIdle(bool idle) {
    const std::lock_guard lock(mutex_);
    idle_ = idle;
    became_idle_.notify_all();
  }

 private:
  static la_ssize_t Supply(archive*, void* self, const void** block) {
    auto& reader = *static_cast<Reader*>(self);
    const absl::StatusOr<size_t> count = reader.ReadBlock();
    *block = reader.block_.data();
    reader.source_status_.Update(count.status());
    return count.ok() ? static_cast<la_ssize_t>(*count) : -1;
  }

  absl::StatusOr<size_t> ReadBlock() {
    ASSIGN_OR_RETURN(const size_t count, source_->Read(block_.data(), block_.size()));
    const size_t last = std::string_view(block_.data(), count).find_last_not_of('\0');
    if (last != std::string_view::npos) content_bytes_ = read_bytes_ + last + 1;
    read_bytes_ += count;
    return count;
  }

  absl::Status Drain() {
    while (true) {
      ASSIGN_OR_RETURN(const size_t count, ReadBlock());
      if (count == 0) return absl::OkStatus();
    }
  }

  absl::Status Failure() {
    return source_status_.ok() ? Damaged(archive_error_string(handle())) : source_status_;
  }

  std::unique_ptr<ByteSource> source_;
  absl::Status source_status_;
  int64_t read_bytes_ = 0;
  int64_t content_bytes_ = 0;  // Without the zeros that may pad the end.
  std::string block_ = std::string(kArchiveBlockBytes, '\0');
  std::unique_ptr<archive, int (*)(archive*)> handle_{archive_read_new(), archive_read_free};
  std::mutex mutex_;
  std::condition_variable became_idle_;
  bool idle_ = true;  // No entry is being read.
};

namespace {

class EntrySource final : public ByteSource {
 public:
  explicit EntrySource(std::shared_ptr<Archive::Reader> reader) : reader_(std::move(reader)) {
    reader_->SetIdle(false);
  }
  EntrySource(const EntrySource&) = delete;
  EntrySource& operator=(const EntrySource&) = delete;
  ~EntrySource() override { reader_->SetIdle(true); }

 private:
  absl::StatusOr<size_t> Produce(char* out, size_t size) override {
    return reader_->ReadData(out, size);
  }

  const std::shared_ptr<Archive::Reader> reader_;
};

// libarchive 3.6 does not verify gzip's checksum, and would pass damaged data as good.
class GzipSource final : public ByteSource {
 public:
  explicit GzipSource(std::unique_ptr<ByteSource> source) : source_(std::move(source)) {
    constexpr int kGzipWrapper = 16;
    inflateInit2(&stream_, MAX_WBITS + kGzipWrapper);  // If this fails, so does inflate.
  }
  GzipSource(const GzipSource&) = delete;
  GzipSource& operator=(const GzipSource&) = delete;
  ~GzipSource() override { inflateEnd(&stream_); }

 private:
  absl::StatusOr<size_t> Produce(char* out, size_t size) override {
    size = std::min<size_t>(size, 1 << 30);
    stream_.next_out = reinterpret_cast<Bytef*>(out);
    stream_.avail_out = size;
    while (stream_.avail_out == size) {
      if (stream_.avail_in == 0) {
        ASSIGN_OR_RETURN(stream_.avail_in, source_->Read(block_.data(), block_.size()));
        stream_.next_in = reinterpret_cast<Bytef*>(block_.data());
        if (stream_.avail_in == 0 && between_members_) return 0;
        if (stream_.avail_in == 0) return Damaged("gzip data ends early");
      }
      if (between_members_ && *stream_.next_in == 0) {  // Padding to a block size.
        ++stream_.next_in;
        --stream_.avail_in;
        continue;
      }
      const int result = inflate(&stream_, Z_NO_FLUSH);
      if (result != Z_OK && result != Z_STREAM_END) return Damaged(stream_.msg);
      between_members_ = result == Z_STREAM_END;
      if (between_members_) inflateReset(&stream_);
    }
    return size - stream_.avail_out;
  }

  std::unique_ptr<ByteSource> source_;
  std::string block_ = std::string(kArchiveBlockBytes, '\0');
  z_stream stream_{};
  bool between_members_ = false;
};

bool NeedsFilter(std::string_view head) {
  const bool bzip2 = head.size() >= 10 && head.starts_with("BZh") &&
                     (head.substr(4, 6) == "1AY&SY" || head.substr(4, 6) == "\x17rE8P\x90");
  const bool zstd_skippable_frame =
      head.size() >= 4 && (head[0] & 0xF0) == 0x50 && head.substr(1, 3) == "*M\x18";
  return bzip2 || zstd_skippable_frame || head.starts_with("\x28\xB5\x2F\xFD") ||
         head.starts_with("\xFD\x37zXZ\0"sv);
}

absl::StatusOr<std::unique_ptr<ByteSource>> Filter(std::unique_ptr<ByteSource> source) {
  auto reader = std::make_shared<Archive::Reader>(std::move(source));
  archive_read_support_filter_bzip2(reader->handle());
  archive_read_support_filter_xz(reader->handle());
  archive_read_support_filter_zstd(reader->handle());
  archive_read_support_format_raw(reader->handle());
  archive_read_support_format_empty(reader->handle());
  RETURN_IF_ERROR(reader->Start());
  if (archive_filter_code(reader->handle(), 0) == ARCHIVE_FILTER_NONE) return Damaged(nullptr);
  ASSIGN_OR_RETURN(const archive_entry* entry, reader->NextEntry());
  if (entry == nullptr) return ByteSource::FromString("");
  return std::make_unique<EntrySource>(std::move(reader));
}

}  // namespace

absl::StatusOr<std::unique_ptr<ByteSource>> Decompress(std::unique_ptr<ByteSource> source) {
  for (int layer = 0; layer <= kMaxCompressionLayers; ++layer) {
    ASSIGN_OR_RETURN(const std::string_view head, source->Peek(10));
    if (head.starts_with("\x1F\x8B")) {
      source = std::make_unique<GzipSource>(std::move(source));
    } else if (NeedsFilter(head)) {
      ASSIGN_OR_RETURN(source, Filter(std::move(source)));
    } else {
      return source;
    }
  }
  return absl::InvalidArgumentError(
      absl::StrCat("compressed more than ", kMaxCompressionLayers, " times over"));
}

absl::StatusOr<bool> Archive::Recognize(ByteSource& source) {
  constexpr size_t kTarMagicOffset = 257;
  ASSIGN_OR_RETURN(const std::string_view head, source.Peek(kTarMagicOffset + 8));
  const std::string_view magic = head.substr(std::min(head.size(), kTarMagicOffset));
  return head.starts_with("PK\3\4") || magic.starts_with("ustar\0"sv) || magic == "ustar  \0"sv;
}

absl::StatusOr<Archive> Archive::Open(std::unique_ptr<ByteSource> source) {
  auto reader = std::make_shared<Reader>(std::move(source));
  archive_read_support_format_tar(reader->handle());
  archive_read_support_format_zip_streamable(reader->handle());
  RETURN_IF_ERROR(reader->Start());
  return Archive(std::move(reader));
}

absl::StatusOr<Archive::Member> Archive::Next() {
  while (true) {
    ASSIGN_OR_RETURN(archive_entry* const entry, reader_->NextEntry());
    if (entry == nullptr) break;
    if (archive_entry_filetype(entry) != AE_IFREG) continue;
    const char* name = archive_entry_pathname(entry);
    if (name == nullptr) name = archive_entry_pathname_utf8(entry);
    return Member{name != nullptr ? name : "unnamed", std::make_unique<EntrySource>(reader_)};
  }
  RETURN_IF_ERROR(reader_->CheckEnd());
  return Member{};
}

}  // namespace etesian::read
