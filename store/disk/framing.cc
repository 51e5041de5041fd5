#include "store/disk/framing.h"

#include <cstring>
#include <optional>
#include <string>
#include <string_view>

#include "absl/strings/str_cat.h"
#include "runtime/status_macros.h"
#include "store/checksum.h"

namespace etesian {
namespace {

static_assert(std::endian::native == std::endian::little);

constexpr std::string_view kMagic = "Etesian";
constexpr size_t kFileHeaderBytes = kMagic.size() + 1 + sizeof kStoreFormat;
constexpr size_t kSectorBytes = 512;

struct RecordHeader {
  uint64_t length = 0;
  uint64_t payload_checksum = 0;
  uint64_t own_checksum = 0;

  // With its offset as the seed, so that a header is valid only where it was written.
  uint64_t OwnChecksum(uint64_t offset) const {
    return Checksum::Of({reinterpret_cast<const char*>(this), 2 * sizeof(uint64_t)}, offset);
  }
};

RecordHeader HeaderAt(std::string_view file, size_t offset) {
  RecordHeader header;
  std::memcpy(&header, file.data() + offset, sizeof header);
  return header;
}

std::optional<std::string_view> RecordAt(std::string_view file, size_t offset) {
  if (file.size() - offset < sizeof(RecordHeader)) return std::nullopt;
  const RecordHeader header = HeaderAt(file, offset);
  const std::string_view rest = file.substr(offset + sizeof header);
  if (header.length > rest.size() || header.own_checksum != header.OwnChecksum(offset) ||
      header.payload_checksum != Checksum::Of(rest.substr(0, header.length))) {
    return std::nullopt;
  }
  return rest.substr(0, header.length);
}

// Whether some sector holds only zeros from `offset` on, as one does that was never written.
bool HasBlankSector(std::string_view file, size_t offset) {
  while (offset < file.size()) {
    const std::string_view part = file.substr(offset, kSectorBytes - offset % kSectorBytes);
    if (part.find_first_not_of('\0') == std::string_view::npos) return true;
    offset += part.size();
  }
  return false;
}

// Whether the bad record at `offset` can be a write that was never synced. One that has all its
// bytes, or that another write followed, was acknowledged.
bool IsTornTail(std::string_view file, size_t offset) {
  if (file.size() - offset < sizeof(RecordHeader)) return true;
  const RecordHeader header = HeaderAt(file, offset);
  const std::string_view rest = file.substr(offset + sizeof header);
  if (header.own_checksum == header.OwnChecksum(offset)) {
    return header.length > rest.size() ||
           (header.length == rest.size() && HasBlankSector(file, offset));
  }
  for (size_t later = offset + 1; later + sizeof header <= file.size(); ++later) {
    if (const RecordHeader other = HeaderAt(file, later);
        other.own_checksum == other.OwnChecksum(later)) {
      return false;
    }
  }
  const bool whole = header.length == rest.size() || header.payload_checksum == Checksum::Of(rest);
  return !whole || HasBlankSector(file, offset);
}

}  // namespace

std::string FileHeader(FileKind kind) {
  std::string header = std::string(kMagic) + static_cast<char>(kind);
  return header.append(reinterpret_cast<const char*>(&kStoreFormat), sizeof kStoreFormat);
}

absl::StatusOr<std::string_view> AfterHeader(std::string_view file, FileKind kind) {
  uint32_t format = 0;
  if (file.size() >= kFileHeaderBytes && file.starts_with(kMagic) &&
      file[kMagic.size()] == static_cast<char>(kind)) {
    std::memcpy(&format, file.data() + kMagic.size() + 1, sizeof format);
  }
  if (format == 0) return absl::DataLossError("it does not begin as Etesian's files do");
  if (format > kStoreFormat) {
    return absl::FailedPreconditionError(absl::StrCat("it has format ", format,
                                                      ", and this release reads up to format ",
                                                      kStoreFormat, "; use a newer release"));
  }
  return file.substr(kFileHeaderBytes);
}

absl::Status CheckSize(uint64_t size, uint64_t expected) {
  if (size == expected) return absl::OkStatus();
  return absl::DataLossError(absl::StrCat("it has ", size, " bytes, and should have ", expected));
}

std::string FrameRecord(std::string_view payload, uint64_t offset) {
  RecordHeader header{payload.size(), Checksum::Of(payload)};
  header.own_checksum = header.OwnChecksum(offset);
  return std::string(reinterpret_cast<const char*>(&header), sizeof header).append(payload);
}

absl::StatusOr<LogRecords> ReadLog(std::string_view file) {
  RETURN_IF_ERROR(AfterHeader(file, FileKind::kLog).status());
  LogRecords log{.end = kFileHeaderBytes};
  std::memcpy(&log.format, file.data() + kMagic.size() + 1, sizeof log.format);
  while (const std::optional<std::string_view> payload = RecordAt(file, log.end)) {
    log.payloads.push_back(*payload);
    log.end += sizeof(RecordHeader) + payload->size();
  }
  // The first record is synced before the file gets its name, so it is never torn.
  if (log.payloads.empty() || !IsTornTail(file, log.end)) {
    return absl::DataLossError(absl::StrCat("the record at byte ", log.end, " fails its checksum"));
  }
  return log;
}

}  // namespace etesian
