# Builds and installs libsisg, libsisg_cxx, their headers and the Fortran modules: docs/native.md.
cmake_minimum_required(VERSION 3.20)

cmake_path(GET CMAKE_CURRENT_SOURCE_DIR PARENT_PATH root)
file(STRINGS "${root}/Cargo.toml" version REGEX "^version = " LIMIT_COUNT 1)
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version}")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${root}/Cargo.toml")
set(CMAKE_BUILD_TYPE Release CACHE STRING "Of the C++ code; Rust is always optimised")
project(SISG VERSION ${version} LANGUAGES C)

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

option(SISG_CXX "Build the C++ API" ON)
set(SISG_CARGO_TARGET_DIR "${PROJECT_BINARY_DIR}/cargo" CACHE PATH "Where cargo builds")
set(SISG_CARGO_FLAGS "" CACHE STRING "A list of further arguments for cargo build")
find_program(SISG_CARGO cargo HINTS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin" REQUIRED)
if(NOT UNIX)
  message(FATAL_ERROR "This package builds on Linux and macOS. Elsewhere, take libsisg from the wheel.")
endif()

set(cargo_flags --release --locked --target-dir "${SISG_CARGO_TARGET_DIR}")
set(packages --package sisg-c)
set(c_library "${SISG_CARGO_TARGET_DIR}/release/libsisg${CMAKE_SHARED_LIBRARY_SUFFIX}")
set(pkg_config_files sisg.pc)
if(SISG_CXX)
  list(APPEND packages --package sisg-cxx)
  list(APPEND pkg_config_files sisg-cxx.pc)
  set(cxx_rust_half "${SISG_CARGO_TARGET_DIR}/release/libsisg_cxx.a")
endif()

# It always runs, since only cargo knows what is out of date.
add_custom_target(sisg_rust ALL
  COMMAND "${SISG_CARGO}" build ${cargo_flags} ${packages} ${SISG_CARGO_FLAGS}
  BYPRODUCTS "${c_library}" ${cxx_rust_half}
  WORKING_DIRECTORY "${root}"
  USES_TERMINAL VERBATIM)
if(SISG_CXX)
  include(CxxLibrary.cmake)
endif()

# Fortran and MPI go as source, since each compiler and each MPI has an ABI of its own.
set(fortran_folder "${CMAKE_INSTALL_DATADIR}/sisg/fortran")
install(PROGRAMS "${c_library}" TYPE LIB)
install(DIRECTORY "${root}/rust/sisg-c/include/" TYPE INCLUDE)
install(DIRECTORY "${root}/rust/sisg-c/fortran/" DESTINATION "${fortran_folder}")
install(FILES "${root}/LICENSE" DESTINATION "${CMAKE_INSTALL_DATADIR}/sisg")

set(package_folder "${CMAKE_INSTALL_LIBDIR}/cmake/SISG")
configure_package_config_file(SISGConfig.cmake.in SISGConfig.cmake
  INSTALL_DESTINATION "${package_folder}"
  PATH_VARS CMAKE_INSTALL_LIBDIR CMAKE_INSTALL_INCLUDEDIR fortran_folder)
write_basic_package_version_file(SISGConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES "${PROJECT_BINARY_DIR}/SISGConfig.cmake" "${PROJECT_BINARY_DIR}/SISGConfigVersion.cmake"
  DESTINATION "${package_folder}")

# Relative to the .pc files, so that the installation can be moved.
set(pkg_config_folder "${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig")
file(RELATIVE_PATH pc_to_include "${pkg_config_folder}" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
file(RELATIVE_PATH pc_to_data "${pkg_config_folder}" "${CMAKE_INSTALL_FULL_DATADIR}")
foreach(name IN LISTS pkg_config_files)
  configure_file(${name}.in ${name} @ONLY)
  install(FILES "${PROJECT_BINARY_DIR}/${name}" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")
endforeach()
