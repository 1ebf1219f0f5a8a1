# Run as a script: writes OUTPUT, a source file that holds FILES, each named by its path below ROOT.
set(entries "")
foreach(name IN LISTS FILES)
  file(READ ${ROOT}/${name} bytes HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" bytes "${bytes}")
  string(APPEND entries "    {\"${name}\", \"${bytes}\"},\n")
endforeach()

file(WRITE ${OUTPUT} "#include <dagnet/base/shipped.hpp>

std::span<const dagnet::ShippedFile> dagnet::shipped_files() {
  static constexpr ShippedFile files[] = {
${entries}  };
  return files;
}
")
