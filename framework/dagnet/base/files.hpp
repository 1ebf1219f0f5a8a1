// Reading and writing whole files, with errors that name the real cause.
#pragma once

#include <cstddef>
#include <cstdio>
#include <memory>
#include <string>
#include <string_view>

namespace dagnet {

struct CloseFile {
  void operator()(std::FILE* file) const { static_cast<void>(std::fclose(file)); }
};
using File = std::unique_ptr<std::FILE, CloseFile>;

/// The file's bytes. Throws InputError if it cannot be read or holds more than `limit` of them.
std::string read_bytes(const std::string& path, std::size_t limit);

/// As read_bytes, and decoded by decode_text.
std::string read_text(const std::string& path, std::size_t limit);

/// Writes the file whole or not at all, by way of a temporary file beside it. Throws Error.
void write_file(const std::string& path, std::string_view content);

/// The name under which write_file prepares `path`.
std::string partial_name(const std::string& path);

/// `path` as seen from the folder that holds the file `origin`.
std::string beside(const std::string& origin, const std::string& path);

std::string absolute_path(const std::string& path);
std::string stem_of(const std::string& path);
bool path_exists(const std::string& path);
bool is_folder(const std::string& path);

}  // namespace dagnet
