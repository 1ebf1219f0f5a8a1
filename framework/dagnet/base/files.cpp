#include <array>
#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <system_error>

#include <fmt/format.h>
#include <unistd.h>

#include <dagnet/base/encoding.hpp>
#include <dagnet/base/error.hpp>
#include <dagnet/base/files.hpp>
#include <dagnet/base/text.hpp>

namespace dagnet {
namespace {

namespace fs = std::filesystem;

std::string last_failure() {
  return lower_case(std::generic_category().message(errno));
}

[[noreturn]] void cannot_read(const std::string& path, const std::string& cause) {
  throw InputError(fmt::format("cannot read '{}': {}", one_line(path), cause));
}

}  // namespace

std::string read_bytes(const std::string& path, std::size_t limit) {
  if (is_folder(path)) {
    cannot_read(path, "it is a folder; name a file");
  }
  const File file(std::fopen(path.c_str(), "rb"));
  if (!file) {
    cannot_read(path, last_failure() + "; check the path");
  }
  const auto check_size = [&](std::size_t size) {
    if (size > limit) {
      cannot_read(path, fmt::format("it is over the file size limit of {} MiB", limit >> 20U));
    }
  };
  std::string bytes;
  std::error_code unknown;
  if (const std::size_t size = fs::file_size(path, unknown); !unknown) {
    check_size(size);
    bytes.reserve(size);
  }
  std::array<char, 65536> buffer{};
  while (const std::size_t count = std::fread(buffer.data(), 1, buffer.size(), file.get())) {
    bytes.append(buffer.data(), count);
    check_size(bytes.size());
  }
  if (std::ferror(file.get()) != 0) {
    cannot_read(path, last_failure());
  }
  return bytes;
}

std::string read_text(const std::string& path, std::size_t limit) {
  std::string bytes = read_bytes(path, limit);
  try {
    return decode_text(std::move(bytes));
  } catch (const InputError& error) {
    cannot_read(path, error.what());
  }
}

std::string partial_name(const std::string& path) {
  return path + ".dagnet-partial";
}

void write_file(const std::string& path, std::string_view content) {
  const std::string partial = partial_name(path);
  const File file(std::fopen(partial.c_str(), "wb"));
  const bool written =
      file && std::fwrite(content.data(), 1, content.size(), file.get()) == content.size() &&
      std::fflush(file.get()) == 0 && fsync(fileno(file.get())) == 0 &&
      std::rename(partial.c_str(), path.c_str()) == 0;
  if (!written) {
    const std::string cause = last_failure();
    static_cast<void>(std::remove(partial.c_str()));
    throw Error(fmt::format("cannot write '{}': {}", one_line(path), cause));
  }
}

std::string beside(const std::string& origin, const std::string& path) {
  return (fs::path(origin).parent_path() / path).string();
}

std::string absolute_path(const std::string& path) {
  std::error_code failure;
  const fs::path whole = fs::weakly_canonical(fs::absolute(path, failure), failure);
  return failure ? path : whole.string();
}

std::string stem_of(const std::string& path) {
  return fs::path(path).stem().string();
}

bool path_exists(const std::string& path) {
  std::error_code ignored;
  return fs::exists(path, ignored);
}

bool is_folder(const std::string& path) {
  std::error_code ignored;
  return fs::is_directory(path, ignored);
}

}  // namespace dagnet
