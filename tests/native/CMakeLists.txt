# Programs that tests/native/test_native.py runs. Each exits with 0 only if all its checks hold.
cmake_minimum_required(VERSION 3.20)
project(sisg_native_tests LANGUAGES C CXX Fortran)

find_package(SISG REQUIRED COMPONENTS C CXX Fortran MPI)

function(add_program source)
  string(REPLACE "." "_" name ${source})
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE ${ARGN})
endfunction()

add_program(bad_input.c SISG::C m)
add_program(patches.c SISG::C m)
add_program(ranks.c SISG::MPI m)
add_program(api.cpp SISG::CXX)
add_program(ranks.cpp SISG::CXX SISG::MPI)
add_program(api.f90 SISG::Fortran)
add_program(ranks.f90 SISG::Fortran_MPI)
