# libsisg_cxx: the C++ half, cxx's generated bridge and the Rust half in one shared library.
enable_language(CXX)
find_package(Threads REQUIRED)

set(source "${root}/rust/sisg-cxx")
set(generated "${PROJECT_BINARY_DIR}/bridge")
file(MAKE_DIRECTORY "${generated}")
# The generator runs for a moment, so optimising it would only lengthen the build.
add_custom_command(
  OUTPUT "${generated}/bridge.cpp" "${generated}/bridge.h" "${generated}/cxx.h"
         "${generated}/types.cpp" "${generated}/types.h"
  COMMAND "${SISG_CARGO}" run ${cargo_flags} --config profile.release.opt-level=0
          --package sisg-cxx-generator -- "${generated}"
  DEPENDS "${source}/src/bridge.rs" "${source}/src/types.rs"
          "${source}/generator/src/main.rs" "${root}/Cargo.lock"
  WORKING_DIRECTORY "${root}"
  USES_TERMINAL VERBATIM)

add_library(sisg_cxx SHARED "${source}/cpp/callbacks.cpp" "${source}/cpp/projector.cpp"
  "${generated}/bridge.cpp" "${generated}/types.cpp")
add_dependencies(sisg_cxx sisg_rust)
target_compile_features(sisg_cxx PRIVATE cxx_std_17)
target_include_directories(sisg_cxx PRIVATE
  "${source}/cpp" "${source}/include" "${root}/rust/sisg-c/include" "${generated}")
target_link_libraries(sisg_cxx PRIVATE "${cxx_rust_half}" Threads::Threads ${CMAKE_DL_LIBS})
# The structs of sisg.hpp may grow with each minor version.
set_target_properties(sisg_cxx PROPERTIES
  CXX_VISIBILITY_PRESET hidden
  SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
# Rust's runtime stays private, so that it cannot clash with that of another library.
if(APPLE)
  target_link_options(sisg_cxx PRIVATE LINKER:-dead_strip "LINKER:-load_hidden,${cxx_rust_half}")
else()
  target_link_options(sisg_cxx PRIVATE LINKER:--gc-sections,--exclude-libs,ALL,--no-undefined)
endif()

install(TARGETS sisg_cxx)
install(DIRECTORY "${source}/include/" TYPE INCLUDE)
