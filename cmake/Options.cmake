# Compiler options for dagnet's own targets. Nothing here reaches a parent project.
add_library(dagnet_options INTERFACE)
target_compile_options(dagnet_options INTERFACE
  -Wall -Wextra -Wpedantic -Wshadow -Wconversion
  $<$<BOOL:${DAGNET_WERROR}>:-Werror>
  # GCC 12 reports overlaps and bounds in std::string and std::vector that cannot occur.
  $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>
  $<$<CXX_COMPILER_ID:Clang>:-Wno-sign-conversion>
  # Only a tape fuses a product with a sum, so results do not depend on the compiler's choices.
  -ffp-contract=off
  -fno-math-errno
  -fno-semantic-interposition
  # The hot loops are written as vector code; -O3 would only lengthen the build.
  $<$<CONFIG:Release>:-O2>)

if(DAGNET_SANITIZE)
  target_compile_options(dagnet_options INTERFACE
    -fsanitize=${DAGNET_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  if(DAGNET_SANITIZE MATCHES fuzzer)
    # Only the parsers are fuzzed, and counting branches would slow the numerical loops tenfold.
    target_compile_options(dagnet_options INTERFACE
      -fsanitize-coverage-allowlist=${PROJECT_SOURCE_DIR}/tests/fuzz/covered.txt)
  endif()
  target_link_options(dagnet_options INTERFACE -fsanitize=${DAGNET_SANITIZE})
endif()
