#include "store/disk/records.h"

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "runtime/status_macros.h"
#include "runtime/text_view.h"
#include "store/checksum.h"

namespace etesian {
namespace {

template <typename... Numbers>
void AppendNumbers(std::string* out, Numbers... numbers) {
  (AppendVarint(static_cast<uint64_t>(numbers), out), ...);
}

void AppendRef(const FileRef& file, std::string* out) {
  AppendNumbers(out, file.number, file.size, file.checksum);
}

FileRef TakeRef(ByteReader& in) { return {in.Varint(), in.Varint(), in.Varint()}; }

absl::Status MalformedRecord() { return absl::DataLossError("a record is malformed"); }

absl::StatusOr<Changes> TakeChanges(const SharedBytes& bytes, ByteReader& in) {
  Changes changes;
  for (QuadSet* set : {&changes.added, &changes.removed}) {
    ASSIGN_OR_RETURN(*set, QuadSet::FromBytes(bytes.Slice(in.Text())));
  }
  if (!in.ok()) return MalformedRecord();
  return changes;
}

// What may follow the fixed part of a record or a checkpoint, each as its tag and a text.
enum class Field : uint8_t {
  kChanges = 1,
  kTerms,
  kQuadsFile,
  kTermsFile,
  kDroppedVersion,
  kNamedVersion,
  kLoadedFiles,
};

// Ends a group, so that it never ends in a zero, which could pass for an unwritten sector.
constexpr std::string_view kEndOfGroup = "\x01";

void AppendField(Field tag, std::string_view content, std::string* out) {
  AppendNumbers(out, tag);
  AppendText(content, out);
}

absl::Status UnknownField(uint64_t tag) {
  return absl::FailedPreconditionError(absl::StrFormat(
      "it has the field %d, which this release does not know; use a newer one", tag));
}

void AppendWatermark(const Dictionary::Watermark& terms, std::string* out) {
  AppendNumbers(out, terms.literal_types, terms.iris, terms.literals, terms.triples);
}

Dictionary::Watermark TakeWatermark(ByteReader& in) {
  return {in.Varint(), in.Varint(), in.Varint(), in.Varint()};
}

void AppendFiles(const std::vector<LoadedFile>& files, std::string* out) {
  AppendNumbers(out, files.size());
  for (const LoadedFile& file : files) {
    AppendText(file.path, out);
    AppendNumbers(out, file.size, file.modified, file.checksum);
  }
}

std::vector<LoadedFile> TakeFiles(ByteReader& in) {
  std::vector<LoadedFile> files(in.Count());
  for (LoadedFile& file : files)
    file = {std::string(in.Text()), in.Varint(), static_cast<int64_t>(in.Varint()), in.Varint()};
  return files;
}

std::string EncodeRecord(const StoredRecord& stored) {
  const Record& record = stored.record;
  std::string out;
  AppendNumbers(&out, record.epoch, record.commit, record.unix_micros, record.next_blank);
  AppendWatermark(record.terms, &out);
  const auto add = [&](Field tag, const auto& write) {
    std::string content;
    write(&content);
    AppendField(tag, content, &out);
  };
  if (stored.quads_file) {
    add(Field::kQuadsFile, [&](std::string* to) { AppendRef(*stored.quads_file, to); });
  } else if (!record.changes.empty()) {
    add(Field::kChanges, [&](std::string* to) {
      AppendText(record.changes.added.bytes(), to);
      AppendText(record.changes.removed.bytes(), to);
    });
  }
  if (stored.terms_file)
    add(Field::kTermsFile, [&](std::string* to) { AppendRef(*stored.terms_file, to); });
  if (!stored.terms.view.empty()) AppendField(Field::kTerms, stored.terms.view, &out);
  for (const std::string& name : record.dropped_versions)
    AppendField(Field::kDroppedVersion, name, &out);
  if (!record.named_version.empty()) AppendField(Field::kNamedVersion, record.named_version, &out);
  if (!record.files.empty())
    add(Field::kLoadedFiles, [&](std::string* to) { AppendFiles(record.files, to); });
  return out;
}

absl::Status DecodeField(uint64_t tag, const SharedBytes& content, StoredRecord* stored) {
  if (tag > static_cast<uint64_t>(Field::kLoadedFiles)) return UnknownField(tag);
  Record& record = stored->record;
  ByteReader in(content.view);
  switch (static_cast<Field>(tag)) {
    case Field::kChanges: {
      ASSIGN_OR_RETURN(record.changes, TakeChanges(content, in));
      break;
    }
    case Field::kTerms:
      stored->terms = content.Slice(in.Take(content.view.size()));
      break;
    case Field::kQuadsFile:
      stored->quads_file = TakeRef(in);
      break;
    case Field::kTermsFile:
      stored->terms_file = TakeRef(in);
      break;
    case Field::kDroppedVersion:
      record.dropped_versions.emplace_back(in.Take(content.view.size()));
      break;
    case Field::kNamedVersion:
      record.named_version = in.Take(content.view.size());
      break;
    case Field::kLoadedFiles:
      record.files = TakeFiles(in);
      break;
  }
  return tag != 0 && in.ok() && in.rest().empty() ? absl::OkStatus() : MalformedRecord();
}

absl::StatusOr<StoredRecord> DecodeRecord(const SharedBytes& bytes) {
  ByteReader in(bytes.view);
  StoredRecord stored{{in.Varint(), CommitId{in.Varint()}, static_cast<int64_t>(in.Varint()),
                       in.Varint(), TakeWatermark(in)}};
  while (!in.rest().empty()) {
    const uint64_t tag = in.Varint();
    RETURN_IF_ERROR(DecodeField(tag, bytes.Slice(in.Text()), &stored));
  }
  if (!in.ok()) return MalformedRecord();
  return stored;
}

absl::StatusOr<StoredRecord> DecodeRecordOfFormat1(const SharedBytes& bytes) {
  ByteReader in(bytes.view);
  StoredRecord stored{{.epoch = StoreState().epoch}};
  ASSIGN_OR_RETURN(stored.record.changes, TakeChanges(bytes, in));
  stored.terms = bytes.Slice(in.Text());
  stored.record.next_blank = in.Varint();
  stored.record.commit = CommitId{in.Varint()};
  if (!in.ok() || !in.rest().empty()) return MalformedRecord();
  return stored;
}

absl::StatusOr<FileRef> WriteFile(FileKind kind, const ByteWriter& write,
                                  const std::function<absl::Status(const ByteWriter&)>& body) {
  Checksum checksum;
  uint64_t size = 0;
  const ByteWriter counted = [&](std::string_view bytes) {
    checksum.Add(bytes);
    size += bytes.size();
    return write(bytes);
  };
  RETURN_IF_ERROR(counted(FileHeader(kind)));
  RETURN_IF_ERROR(body(counted));
  return FileRef{.size = size, .checksum = checksum.value()};
}

}  // namespace

std::string NameOf(const FileRef& file, FileKind kind) {
  return absl::StrFormat("%06d.%s", file.number, kind == FileKind::kQuads ? "quads" : "terms");
}

std::optional<uint64_t> NumberInName(std::string_view name) {
  FileRef file;
  const bool ours =
      absl::SimpleAtoi(ToAbsl(name.substr(0, name.find('.'))), &file.number) &&
      (name == NameOf(file, FileKind::kQuads) || name == NameOf(file, FileKind::kTerms));
  return ours ? std::optional(file.number) : std::nullopt;
}

std::string Encode(const Checkpoint& checkpoint) {
  const StoreState& state = checkpoint.state;
  const VersionHistory& history = *state.history;
  std::string out;
  AppendNumbers(&out, state.commit, state.next_blank, checkpoint.term_files.size());
  for (const FileRef& file : checkpoint.term_files) AppendRef(file, &out);
  AppendNumbers(&out, history.segments.size());
  for (const auto& [id, segment] : history.segments) {
    AppendNumbers(&out, id, segment.parent);
    AppendRef(checkpoint.segment_files.at(id), &out);
  }
  AppendNumbers(&out, history.head, history.versions_named, history.versions.size());
  for (const Version& version : history.versions) {
    AppendText(version.name, &out);
    AppendNumbers(&out, version.order, version.unix_micros, version.commit, version.quads,
                  version.segment);
  }
  AppendFiles(*state.files, &out);
  AppendNumbers(&out, state.epoch, state.unix_micros, state.removals);
  AppendWatermark(state.terms, &out);
  return out;
}

absl::StatusOr<Checkpoint> DecodeCheckpoint(
    std::string_view payload, uint32_t format,
    const std::function<absl::StatusOr<Changes>(const FileRef&)>& read) {
  ByteReader in(payload);
  Checkpoint checkpoint{{.commit = CommitId{in.Varint()}, .next_blank = in.Varint()}};
  checkpoint.term_files.resize(in.Count());
  for (FileRef& file : checkpoint.term_files) file = TakeRef(in);

  VersionHistory history;
  const auto take_known_segment = [&] {
    const SegmentId id{in.Varint()};
    if (id != SegmentId::kNone && !history.segments.contains(id)) in.Fail();
    return id;
  };
  for (size_t left = in.Count(); left > 0; --left) {
    const SegmentId id{in.Varint()};
    const SegmentId parent = take_known_segment();
    const FileRef& file = checkpoint.segment_files[id] = TakeRef(in);
    if (!in.ok() || id <= parent) return MalformedRecord();
    ASSIGN_OR_RETURN(Changes changes, read(file));
    history.segments[id] = {parent, std::move(changes)};
  }
  history.head = take_known_segment();
  history.versions_named = in.Varint();
  history.versions.resize(in.Count());
  for (Version& version : history.versions) {
    version = {std::string(in.Text()), in.Varint(), static_cast<int64_t>(in.Varint()),
               CommitId{in.Varint()},  in.Varint(), take_known_segment()};
  }
  StoreState& state = checkpoint.state;
  state.history = std::make_shared<VersionHistory>(std::move(history));
  state.files = std::make_shared<std::vector<LoadedFile>>(TakeFiles(in));
  if (format > 1) {
    state.epoch = in.Varint();
    state.unix_micros = static_cast<int64_t>(in.Varint());
    state.removals = in.Varint();
    state.terms = TakeWatermark(in);
    if (!in.rest().empty()) return UnknownField(in.Varint());
  }
  if (!in.ok() || !in.rest().empty()) return MalformedRecord();
  return checkpoint;
}

std::string Encode(std::span<const StoredRecord> group) {
  std::string out;
  for (const StoredRecord& record : group) AppendText(EncodeRecord(record), &out);
  return out.append(kEndOfGroup);
}

absl::StatusOr<std::vector<StoredRecord>> DecodeGroup(const SharedBytes& payload, uint32_t format) {
  std::vector<StoredRecord> group;
  if (format == 1) {
    ASSIGN_OR_RETURN(group.emplace_back(), DecodeRecordOfFormat1(payload));
    return group;
  }
  for (ByteReader in(payload.view); in.rest() != kEndOfGroup;) {
    ASSIGN_OR_RETURN(group.emplace_back(), DecodeRecord(payload.Slice(in.Text())));
  }
  return group;
}

absl::StatusOr<FileRef> WriteQuadsFile(const Changes& changes, const ByteWriter& write) {
  return WriteFile(FileKind::kQuads, write, [&](const ByteWriter& body) {
    for (const QuadSet* set : {&changes.added, &changes.removed}) {
      std::string length;
      AppendVarint(set->bytes().size(), &length);
      RETURN_IF_ERROR(body(length));
      if (!set->empty()) RETURN_IF_ERROR(body(set->bytes()));
    }
    return absl::OkStatus();
  });
}

absl::StatusOr<FileRef> WriteTermsFile(const Dictionary& dictionary, const TermSet& terms,
                                       const ByteWriter& write) {
  return WriteFile(FileKind::kTerms, write,
                   [&](const ByteWriter& body) { return dictionary.Export(terms, body); });
}

absl::Status CheckContent(std::string_view file, const FileRef& expected) {
  RETURN_IF_ERROR(CheckSize(file.size(), expected.size));
  return Checksum::Of(file) == expected.checksum ? absl::OkStatus()
                                                 : absl::DataLossError("it fails its checksum");
}

absl::StatusOr<Changes> DecodeQuadsFile(const SharedBytes& body) {
  ByteReader in(body.view);
  QuadSum buckets;
  ASSIGN_OR_RETURN(Changes first, TakeChanges(body, in));
  if (in.rest().empty()) return first;
  for (buckets += first; !in.rest().empty();) {
    ASSIGN_OR_RETURN(const Changes bucket, TakeChanges(body, in));
    buckets += bucket;
  }
  return buckets.Evaluate();
}

}  // namespace etesian
