// The codecs are called directly, because libarchive 3.6 does not verify gzip's checksum, ends in
// silence at bytes that it does not recognise, and cannot open a long zstd window.

#include "rdf/read/bytes/compression.h"

#include <bzlib.h>
#include <lzma.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include <algorithm>
#include <cstdint>
#include <span>
#include <string>
#include <tuple>
#include <utility>

#include "absl/strings/str_cat.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"
#include "runtime/text_view.h"

namespace etesian::read {
namespace {

using std::string_view_literals::operator""sv;

constexpr size_t kCompressedBlockBytes = 64 << 10;
constexpr int kMaxCompressionLayers = 4;

// Decodes one compressed stream after another, as joining files or compressing in parallel gives.
class Decoder : public ByteSource {
 public:
  explicit Decoder(std::unique_ptr<ByteSource> source) : source_(std::move(source)) {}
  Decoder(const Decoder&) = delete;
  Decoder& operator=(const Decoder&) = delete;

 protected:
  // Points a stream of zlib, libbz2 or liblzma at the buffers, calls `run`, and advances them.
  template <typename Stream, typename Run>
  static auto Drive(Stream& stream, std::span<char>& in, std::span<char>& out, Run run) {
    stream.next_in = reinterpret_cast<decltype(stream.next_in)>(in.data());
    stream.avail_in = in.size();
    stream.next_out = reinterpret_cast<decltype(stream.next_out)>(out.data());
    stream.avail_out = out.size();
    const auto result = run();
    in = in.last(stream.avail_in);
    out = out.last(stream.avail_out);
    return result;
  }

 private:
  // Decodes from `in` to `out` and advances both. `in` is empty only at the end of the file.
  // Returns whether a stream has ended, and is then ready for the next.
  virtual absl::StatusOr<bool> Step(std::span<char>& in, std::span<char>& out) = 0;

  // Whether the file may end after the streams so far.
  virtual bool IsComplete() const { return true; }

  absl::StatusOr<size_t> Produce(char* data, size_t size) final {
    size = std::min<size_t>(size, 1 << 30);
    std::span<char> out(data, size);
    while (out.size() == size) {
      if (in_.empty()) {
        ASSIGN_OR_RETURN(const size_t count, source_->Read(block_.data(), block_.size()));
        in_ = {block_.data(), count};
      }
      if (between_streams_ && (in_.empty() || in_[0] == 0)) {
        source_->Unread({in_.data(), in_.size()});
        RETURN_IF_ERROR(CheckPadding(*source_));
        if (!IsComplete()) return Damaged("its last block is missing");
        return 0;
      }
      const bool exhausted = in_.empty();
      ASSIGN_OR_RETURN(between_streams_, Step(in_, out));
      if (exhausted && !between_streams_ && out.size() == size) return Damaged("it ends early");
    }
    return size - out.size();
  }

  std::unique_ptr<ByteSource> source_;
  std::string block_ = std::string(kCompressedBlockBytes, '\0');
  std::span<char> in_;
  bool between_streams_ = false;
};

// In each of these, a failure to initialise shows as a failure of the first step.
class GzipDecoder final : public Decoder {
 public:
  GzipDecoder(std::unique_ptr<ByteSource> source, bool is_bgzf)
      : Decoder(std::move(source)), needs_end_mark_(is_bgzf) {
    constexpr int kGzipWrapper = 16;
    inflateInit2(&stream_, MAX_WBITS + kGzipWrapper);
  }
  ~GzipDecoder() override { inflateEnd(&stream_); }

 private:
  absl::StatusOr<bool> Step(std::span<char>& in, std::span<char>& out) override {
    const int result = Drive(stream_, in, out, [&] { return inflate(&stream_, Z_NO_FLUSH); });
    if (result == Z_OK || result == Z_BUF_ERROR) return false;
    if (result != Z_STREAM_END) return Damaged(stream_.msg != nullptr ? stream_.msg : "gzip");
    if (stream_.total_out == 0) needs_end_mark_ = false;
    inflateReset(&stream_);
    return true;
  }

  // bgzip ends a file with an empty stream, so that a cut between two streams shows.
  bool IsComplete() const override { return !needs_end_mark_; }

  z_stream stream_{};
  bool needs_end_mark_;
};

class Bzip2Decoder final : public Decoder {
 public:
  explicit Bzip2Decoder(std::unique_ptr<ByteSource> source) : Decoder(std::move(source)) {
    BZ2_bzDecompressInit(&stream_, 0, 0);
  }
  ~Bzip2Decoder() override { BZ2_bzDecompressEnd(&stream_); }

 private:
  absl::StatusOr<bool> Step(std::span<char>& in, std::span<char>& out) override {
    const int result = Drive(stream_, in, out, [&] { return BZ2_bzDecompress(&stream_); });
    if (result == BZ_OK) return false;
    if (result != BZ_STREAM_END) return Damaged("invalid bzip2 data");
    BZ2_bzDecompressEnd(&stream_);
    BZ2_bzDecompressInit(&stream_, 0, 0);
    return true;
  }

  bz_stream stream_{};
};

// liblzma itself goes from one stream to the next, because xz allows padding between them.
class XzDecoder final : public Decoder {
 public:
  explicit XzDecoder(std::unique_ptr<ByteSource> source) : Decoder(std::move(source)) {
    std::ignore = lzma_stream_decoder(&stream_, UINT64_MAX, LZMA_CONCATENATED);
  }
  ~XzDecoder() override { lzma_end(&stream_); }

 private:
  absl::StatusOr<bool> Step(std::span<char>& in, std::span<char>& out) override {
    const lzma_action action = in.empty() ? LZMA_FINISH : LZMA_RUN;
    const lzma_ret result = Drive(stream_, in, out, [&] { return lzma_code(&stream_, action); });
    RETURN_IF_ERROR(window_.Set(lzma_memusage(&stream_)));
    if (result != LZMA_OK && result != LZMA_STREAM_END) return Damaged("invalid xz data");
    return result == LZMA_STREAM_END;
  }

  lzma_stream stream_{};
  ForeignMemory window_;
};

class ZstdDecoder final : public Decoder {
 public:
  explicit ZstdDecoder(std::unique_ptr<ByteSource> source) : Decoder(std::move(source)) {
    if (context_ == nullptr) return;
    ZSTD_DCtx_setParameter(context_.get(), ZSTD_d_windowLogMax,
                           ZSTD_dParam_getBounds(ZSTD_d_windowLogMax).upperBound);
  }

 private:
  absl::StatusOr<bool> Step(std::span<char>& in, std::span<char>& out) override {
    if (context_ == nullptr) return absl::ResourceExhaustedError("no memory to decompress it");
    ZSTD_inBuffer from{in.data(), in.size(), 0};
    ZSTD_outBuffer to{out.data(), out.size(), 0};
    const size_t result = ZSTD_decompressStream(context_.get(), &to, &from);
    in = in.subspan(from.pos);
    out = out.subspan(to.pos);
    RETURN_IF_ERROR(window_.Set(ZSTD_sizeof_DCtx(context_.get())));
    if (ZSTD_isError(result) == 0) return result == 0;
    const ZSTD_ErrorCode code = ZSTD_getErrorCode(result);
    if (code == ZSTD_error_dictionary_wrong) {
      return absl::InvalidArgumentError("it needs a zstd dictionary; decompress it with zstd -D");
    }
    if (code == ZSTD_error_memory_allocation) {
      return absl::ResourceExhaustedError("no memory for its zstd window");
    }
    return Damaged(ZSTD_getErrorName(result));
  }

  const std::unique_ptr<ZSTD_DCtx, size_t (*)(ZSTD_DCtx*)> context_{ZSTD_createDCtx(),
                                                                    ZSTD_freeDCtx};
  ForeignMemory window_;
};

// Whether `head` starts with `magic`, or is a file that was cut within it.
bool Begins(std::string_view head, std::string_view magic) {
  return head.starts_with(magic) || (!head.empty() && magic.starts_with(head));
}

}  // namespace

absl::StatusOr<std::unique_ptr<ByteSource>> Decompress(std::unique_ptr<ByteSource> source) {
  for (int layer = 0; layer <= kMaxCompressionLayers; ++layer) {
    ASSIGN_OR_RETURN(const std::string_view head, source->Peek(16));
    const auto from = [&](size_t offset) { return head.substr(std::min(offset, head.size())); };
    const bool skippable_frame = from(1).starts_with("*M\x18") && (head[0] & 0xF0) == 0x50;
    if (Begins(head, "\x1F\x8B")) {
      const bool is_bgzf = from(3).starts_with('\4') && from(12) == "BC\2\0"sv;
      source = std::make_unique<GzipDecoder>(std::move(source), is_bgzf);
    } else if (head.starts_with("BZh") &&
               (from(4).empty() || Begins(from(4), "1AY&SY") || Begins(from(4), "\x17rE8P\x90"))) {
      source = std::make_unique<Bzip2Decoder>(std::move(source));
    } else if (Begins(head, "\xFD\x37zXZ\0"sv)) {
      source = std::make_unique<XzDecoder>(std::move(source));
    } else if ((head.size() > 1 && Begins(head, "\x28\xB5\x2F\xFD")) || skippable_frame) {
      source = std::make_unique<ZstdDecoder>(std::move(source));
    } else {
      return source;
    }
  }
  return absl::InvalidArgumentError(
      absl::StrCat("compressed more than ", kMaxCompressionLayers, " times over"));
}

absl::Status Damaged(std::string_view detail) {
  return absl::InvalidArgumentError(absl::StrCat(
      "the compressed file or archive is truncated or damaged (", ToAbsl(detail), ")"));
}

absl::Status CheckPadding(ByteSource& source) {
  std::string block(kCompressedBlockBytes, '\0');
  while (true) {
    ASSIGN_OR_RETURN(const size_t count, source.Read(block.data(), block.size()));
    if (count == 0) return absl::OkStatus();
    if (std::string_view(block.data(), count).find_first_not_of('\0') != std::string_view::npos) {
      return Damaged("stray bytes follow its end");
    }
  }
}

}  // namespace etesian::read
