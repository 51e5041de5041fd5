#include "master/leadership/member_file.h"

#include <sstream>

#include "absl/strings/str_cat.h"
#include "runtime/log.h"
#include "runtime/random.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

std::string MemberPath(const StoreOptions& store) { return PathIn(store.directory, "member"); }

}  // namespace

absl::StatusOr<MemberFile> MemberFile::Open(const StoreOptions& store) {
  const std::string path = MemberPath(store);
  if (!store.files->Stat(path)) {
    const MemberFile fresh{MemberId{UniqueNumber()}};
    RETURN_IF_ERROR(fresh.Save(store));
    return fresh;
  }
  ASSIGN_OR_RETURN(const SharedBytes bytes, store.files->Map(path));
  std::istringstream text{std::string(bytes.view)};
  std::string label;
  uint64_t member = 0;
  uint64_t set = 0;
  if (text >> std::hex >> label >> member >> label >> set) return MemberFile{MemberId{member}, set};
  return absl::FailedPreconditionError(
      absl::StrCat(path, " is damaged; empty the directory, and this master joins as a newcomer"));
}

absl::Status MemberFile::Save(const StoreOptions& store) const {
  const std::string draft = MemberPath(store) + ".new";
  ASSIGN_OR_RETURN(const auto file, store.files->OpenToWrite(draft, /*keep=*/false));
  RETURN_IF_ERROR(file->Append(absl::StrCat("member ", absl::Hex(static_cast<uint64_t>(member)),
                                            "\nset ", absl::Hex(set), "\n")));
  RETURN_IF_ERROR(file->Sync());
  RETURN_IF_ERROR(store.files->Rename(draft, MemberPath(store)));
  return store.files->SyncDirectory(store.directory);
}

absl::Status MemberFile::Remove(const StoreOptions& store) {
  if (store.directory.empty() || !store.files->Stat(MemberPath(store))) return absl::OkStatus();
  Log(LogLevel::kWarning,
      absl::StrCat(store.directory,
                   " is opened for writing without --lease, and so leaves its set "
                   "of masters; only an empty directory can join that again"));
  RETURN_IF_ERROR(store.files->Remove(MemberPath(store)));
  return store.files->SyncDirectory(store.directory);
}

}  // namespace etesian
