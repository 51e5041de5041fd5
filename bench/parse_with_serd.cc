// Prints the seconds that serd alone takes to parse a file of N-Triples, and its number of
// statements. The file is cut at line ends into one part for each thread.
//
//   parse_with_serd FILE THREADS

#include <fcntl.h>
#include <serd/serd.h>
#include <sys/mman.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdlib>
#include <filesystem>
#include <iostream>
#include <string_view>
#include <thread>
#include <vector>

namespace {

bool Parse(std::string_view text, uint64_t* statements) {
  const auto count = [](void* total, SerdStatementFlags, const SerdNode*, const SerdNode*,
                        const SerdNode*, const SerdNode*, const SerdNode*, const SerdNode*) {
    ++*static_cast<uint64_t*>(total);
    return SERD_SUCCESS;
  };
  const auto read = [](void* out, size_t, size_t size, void* source) {
    auto& rest = *static_cast<std::string_view*>(source);
    size = rest.copy(static_cast<char*>(out), size);
    rest.remove_prefix(size);
    return size;
  };
  SerdReader* reader =
      serd_reader_new(SERD_NTRIPLES, statements, nullptr, nullptr, nullptr, count, nullptr);
  const SerdStatus status = serd_reader_read_source(
      reader, read, [](void*) { return 0; }, &text, nullptr, 1 << 16);
  serd_reader_free(reader);
  return status == SERD_SUCCESS;
}

}  // namespace

int main(int argc, char** argv) {
  std::error_code error;
  const size_t size = argc == 3 ? std::filesystem::file_size(argv[1], error) : 0;
  void* bytes = size > 0 && !error ? mmap(nullptr, size, PROT_READ, MAP_PRIVATE | MAP_POPULATE,
                                          open(argv[1], O_RDONLY), 0)
                                   : MAP_FAILED;
  if (bytes == MAP_FAILED) {
    std::cerr << "usage: parse_with_serd FILE THREADS, with a file that can be read\n";
    return 2;
  }

  const auto start = std::chrono::steady_clock::now();
  std::string_view rest(static_cast<const char*>(bytes), size);
  std::atomic<uint64_t> total = 0;
  std::atomic<bool> failed = false;
  std::vector<std::jthread> threads;
  for (int left = std::max(1, std::atoi(argv[2])); left > 0 && !rest.empty(); --left) {
    const size_t end = std::min(rest.find('\n', rest.size() / left), rest.size() - 1) + 1;
    threads.emplace_back([&, part = rest.substr(0, end)] {
      uint64_t statements = 0;
      if (!Parse(part, &statements)) failed = true;
      total += statements;
    });
    rest.remove_prefix(end);
  }
  threads.clear();
  std::cout << std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count()
            << ' ' << total << '\n';
  return failed ? 1 : 0;
}
